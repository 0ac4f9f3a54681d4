CREATE OR REPLACE FUNCTION trigpoint.publish(result_id bigint, set_name text) RETURNS integer
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    stored integer := trigpoint._record_publication(result_id, set_name, current_user::text);
BEGIN
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    INSERT INTO trigpoint.coordinate (
        network, station, system, set_name, north, east, height, latitude, longitude,
        ellipsoidal_height, ecef_x, ecef_y, ecef_z, sigma_north, sigma_east, sigma_height)
    SELECT network, station, system, publish.set_name, north, east, height, latitude, longitude,
        ellipsoidal_height, ecef_x, ecef_y, ecef_z, sigma_north, sigma_east, sigma_height
    FROM trigpoint._publishable p WHERE p.result_id = publish.result_id;
    RETURN stored;
END $$;
COMMENT ON FUNCTION trigpoint.publish IS 'Stores an adjustment or unification as a new coordinate set, keeps the result from pruning, and returns the number of coordinates.';

CREATE OR REPLACE FUNCTION trigpoint._delete_unpublished(ids bigint[]) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    deleted integer;
BEGIN
    -- Lock first and look afterwards, so that a publication that has just committed is seen.
    ids := ARRAY(SELECT id FROM trigpoint.result JOIN trigpoint.result_input ON result_id = id
                 WHERE id = ANY (ids) FOR UPDATE SKIP LOCKED);
    DELETE FROM trigpoint.result r
    WHERE id = ANY (ids) AND NOT EXISTS (SELECT FROM trigpoint.result_publication WHERE result_id = r.id);
    GET DIAGNOSTICS deleted = ROW_COUNT;
    RETURN deleted;
END $$;
REVOKE ALL ON FUNCTION trigpoint._delete_unpublished(bigint[]) FROM PUBLIC;
COMMENT ON FUNCTION trigpoint._delete_unpublished IS 'Internal: deletes those of some results that are neither published nor in use.';

CREATE OR REPLACE FUNCTION trigpoint.prune(older_than interval DEFAULT '90 days', network text DEFAULT NULL)
RETURNS integer LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._delete_unpublished(ARRAY(
        SELECT id FROM trigpoint.result r
        WHERE task IN ('adjust', 'preanalyse', 'unify') AND created_at < clock_timestamp() - older_than
            AND r.network = coalesce(prune.network, r.network)
            AND EXISTS (SELECT FROM trigpoint.result later
                        WHERE (later.network, later.task) = (r.network, r.task) AND later.id > r.id)
            AND NOT EXISTS (SELECT FROM trigpoint._watch_state WHERE result_id = r.id)))
$$;
COMMENT ON FUNCTION trigpoint.prune IS 'Deletes old adjustments, pre-analyses and unifications, and returns their number. Keeps those that are published, a watch''s current one, and each network''s latest of each task.';
