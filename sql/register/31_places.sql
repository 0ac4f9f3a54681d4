-- A station's place on the map follows its coordinates. It is in the station's row, which another
-- editor may hold, and waiting for that could deadlock editors of different rows. So nothing here
-- waits: what cannot be placed now stays in _unplaced.

CALL pg_temp.describe('_unplaced', 'Internal: stations whose place on the map has yet to follow their coordinates.');

CREATE OR REPLACE FUNCTION trigpoint._place_of(
    kind text, srid integer, north float8, east float8, latitude float8, longitude float8,
    x float8, y float8, z float8)
RETURNS @gis@.geometry LANGUAGE sql IMMUTABLE
RETURN CASE WHEN kind <> 'local' THEN @gis@.ST_Force2D(@gis@.ST_Transform(@gis@.ST_SetSRID(CASE kind
    WHEN 'projected' THEN @gis@.ST_MakePoint(east, north)
    WHEN 'geographic' THEN @gis@.ST_MakePoint(CASE WHEN abs(longitude) > 180 THEN longitude - 360 * sign(longitude) ELSE longitude END, latitude)
    ELSE @gis@.ST_MakePoint(x, y, z) END, srid), 4326)) END;
COMMENT ON FUNCTION trigpoint._place_of IS 'Internal: where a coordinate puts its station on the map.';

-- Old origins are turned against true north by unknown amounts, so they place a station last.
CREATE OR REPLACE FUNCTION trigpoint._place_rank(
    kind text, projection text, false_north float8, set_name text, positions integer)
RETURNS integer LANGUAGE sql IMMUTABLE
RETURN 16 * (kind = 'local' OR positions = 0)::integer + 8 * (kind = 'projected')::integer
    + 4 * (projection IS NOT NULL)::integer + 2 * (false_north IS NOT DISTINCT FROM 0)::integer
    + (set_name <> 'registered')::integer;
COMMENT ON FUNCTION trigpoint._place_rank IS 'Internal: of a station''s coordinates, that of the lowest rank places it.';

CREATE OR REPLACE VIEW trigpoint._station_place AS
SELECT t.id, t.network, t.geom AS was, p.geom
FROM trigpoint.station t, LATERAL (
    SELECT trigpoint._place_of(kind, srid, north, east, latitude, longitude, ecef_x, ecef_y, ecef_z) AS geom
    FROM trigpoint.coordinate c JOIN trigpoint.system USING (system)
    WHERE (c.network, c.station) = (t.network, t.station)
    ORDER BY trigpoint._place_rank(kind, projection, false_north, set_name, num_nonnulls(north, latitude, ecef_x)), c.id
    LIMIT 1) p
WHERE p.geom IS NOT NULL AND t.geom::bytea IS DISTINCT FROM p.geom::bytea;
CALL pg_temp.describe('_station_place', 'Internal: the stations that are not where their coordinates put them.');

CREATE OR REPLACE FUNCTION trigpoint._place(ids bigint[]) RETURNS bigint[]
LANGUAGE plpgsql STRICT @pinned@ SET enable_seqscan = off SET jit = off AS $$
DECLARE
    held bigint[] := ARRAY(SELECT id FROM trigpoint.station WHERE id = ANY (ids) FOR NO KEY UPDATE SKIP LOCKED);
BEGIN
    IF held <> '{}' THEN
        PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
        UPDATE trigpoint.station s SET geom = p.geom FROM trigpoint._station_place p
        WHERE p.id = ANY (held) AND s.id = p.id;
    END IF;
    RETURN ARRAY(SELECT id FROM trigpoint.station WHERE id = ANY (ids) EXCEPT SELECT unnest(held));
END $$;
COMMENT ON FUNCTION trigpoint._place IS 'Internal: places some stations, and returns those that another transaction holds.';

CREATE OR REPLACE FUNCTION trigpoint._follow_coordinates(ids bigint[]) RETURNS void
LANGUAGE plpgsql STRICT @pinned@ SET enable_seqscan = off SET jit = off AS $$
DECLARE
    moved record;
    later bigint[];
BEGIN
    -- A move of under about a metre waits for the commit, so that it holds no station until then.
    FOR moved IN
        SELECT network, array_agg(id) FILTER (WHERE near) AS near, array_agg(id) FILTER (WHERE near IS NOT true) AS far
        FROM trigpoint._station_place, @gis@.ST_DWithin(was, geom, 0.00001::float8) near
        WHERE id = ANY (ids) GROUP BY network
    LOOP
        later := moved.near || trigpoint._place(moved.far);
        IF later <> '{}' THEN
            INSERT INTO trigpoint._unplaced (network, station_ids) VALUES (moved.network, later);
        END IF;
    END LOOP;
END $$;
COMMENT ON FUNCTION trigpoint._follow_coordinates IS 'Internal: places stations whose coordinates have changed, now or at commit.';

CREATE OR REPLACE FUNCTION trigpoint._place_waiting(entry bigint) RETURNS void
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    ids bigint[];
BEGIN
    SELECT station_ids INTO ids FROM trigpoint._unplaced WHERE id = entry FOR UPDATE SKIP LOCKED;
    ids := trigpoint._place(ids);
    IF ids = '{}' THEN
        DELETE FROM trigpoint._unplaced WHERE id = entry;
    ELSIF ids IS NOT NULL THEN
        UPDATE trigpoint._unplaced SET station_ids = ids, tried = true WHERE id = entry;
    END IF;
END $$;
COMMENT ON FUNCTION trigpoint._place_waiting IS 'Internal: places what it can of one row of _unplaced.';

CREATE OR REPLACE FUNCTION trigpoint._catch_up_places(network_name text) RETURNS void
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    -- From an old snapshot, another's row could be an error here, or out of date.
    PERFORM trigpoint._place_waiting(id) FROM trigpoint._unplaced
    WHERE network = coalesce(network_name, network) AND (trigpoint._sees_commits() OR NOT tried);
END $$;
COMMENT ON FUNCTION trigpoint._catch_up_places IS 'Internal: places what is waiting in one network, or with NULL in all.';

CREATE OR REPLACE FUNCTION trigpoint._place_at_commit() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    -- A role that edits only through someone's SECURITY DEFINER function has no rights by now.
    IF NOT pg_has_role('trigpoint_editor', 'USAGE') THEN
        RETURN NULL;
    ELSIF TG_TABLE_NAME = '_unplaced' THEN
        PERFORM trigpoint._place_waiting(NEW.id);
    ELSIF trigpoint._sees_commits() THEN
        PERFORM trigpoint._place_waiting(id) FROM trigpoint._unplaced WHERE network = NEW.network AND tried;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._place_at_commit IS 'Internal: places what this transaction moved, and what others left because it held the station.';

DROP TRIGGER IF EXISTS place ON trigpoint._unplaced;
CREATE CONSTRAINT TRIGGER place AFTER INSERT ON trigpoint._unplaced
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION trigpoint._place_at_commit();
DROP TRIGGER IF EXISTS place ON trigpoint._edit;
CREATE CONSTRAINT TRIGGER place AFTER INSERT ON trigpoint._edit
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.relation IN ('station', 'place') AND NEW.operation = 'update')
EXECUTE FUNCTION trigpoint._place_at_commit();
