CREATE OR REPLACE FUNCTION trigpoint.drop_network(network text) RETURNS void
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    -- This waits for running jobs, and for computations that are storing.
    PERFORM FROM trigpoint.network n WHERE n.network = drop_network.network FOR UPDATE;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('network "%s" does not exist', network),
            HINT = 'trigpoint.network lists those that do.';
    END IF;
    PERFORM trigpoint._require_sight('edit', ARRAY[network]);
    DELETE FROM trigpoint.watch w WHERE w.network = drop_network.network;
    DELETE FROM trigpoint.result r WHERE r.network = drop_network.network;
    DELETE FROM trigpoint.observation o WHERE o.network = drop_network.network;
    DELETE FROM trigpoint.station s WHERE s.network = drop_network.network;
    DELETE FROM trigpoint.network n WHERE n.network = drop_network.network;
END $$;
COMMENT ON FUNCTION trigpoint.drop_network IS 'Deletes a network with its stations, coordinates, observations, watches and results. Its history stays.';

CREATE OR REPLACE FUNCTION trigpoint.mark_stale(network text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
BEGIN
    WITH logged AS (
        INSERT INTO trigpoint._edit (network, relation, operation, names)
        SELECT n.network, 'network', 'mark_stale', ARRAY[n.network]
        FROM trigpoint.network n WHERE n.network = mark_stale.network RETURNING id)
    INSERT INTO trigpoint._edit_row (edit_id) SELECT id FROM logged;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('network "%s" does not exist', network),
            HINT = 'trigpoint.network lists those that do.';
    END IF;
END $$;
REVOKE ALL ON FUNCTION trigpoint.mark_stale(text) FROM PUBLIC;
COMMENT ON FUNCTION trigpoint.mark_stale IS 'Makes every result of a network stale and queues its jobs. Call it after changing rows with the triggers off.';
