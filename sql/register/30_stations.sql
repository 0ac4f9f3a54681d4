-- References to stations, observations and instruments are kept by statement triggers;
-- docs/concurrency.md says why they are not foreign keys. Whoever makes a reference locks the
-- row that it names FOR KEY SHARE, and calls _note_writer. Whoever removes or renames such a row
-- has therefore waited for them, calls _require_sight, and can then trust what it sees.
--
-- These triggers use EXECUTE, which plans afresh: a plan made for one row would be ruinous for a
-- million.

CREATE OR REPLACE FUNCTION trigpoint._station_inserted() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    networks text[] := ARRAY(SELECT DISTINCT network FROM new_rows ORDER BY 1);
    missing text[];
BEGIN
    LOOP
        missing := ARRAY(
            SELECT name FROM unnest(networks) name
            WHERE NOT EXISTS (SELECT FROM trigpoint.network WHERE network = name FOR KEY SHARE));
        EXIT WHEN missing = '{}';
        PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
        INSERT INTO trigpoint.network (network) SELECT unnest(missing) ON CONFLICT DO NOTHING;
    END LOOP;
    PERFORM trigpoint._note_writer('network', networks);
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._station_inserted IS 'Internal: makes and holds the networks of new stations.';

CREATE OR REPLACE FUNCTION trigpoint._network_removed() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    IF EXISTS (SELECT FROM trigpoint.station WHERE TG_OP = 'TRUNCATE' OR network = OLD.network) THEN
        RAISE foreign_key_violation USING
            MESSAGE = coalesce('network "' || OLD.network || '"', 'a network') || ' still has stations',
            HINT = 'A network in use keeps its name. To remove it with all its data, call trigpoint.drop_network.';
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM trigpoint._require_sight('table', '{station}');
    ELSE
        PERFORM trigpoint._require_sight('network', ARRAY[OLD.network]);
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._network_removed IS 'Internal: refuses to delete or rename a network that has stations.';

-- The || hides the network from the planner. Before a table's first ANALYZE, it would search a whole
-- network's observations rather than the index of the column.
CREATE OR REPLACE VIEW trigpoint._station_use AS
SELECT id, network, from_station AS station FROM trigpoint.observation
UNION ALL SELECT id, network || '', to_station FROM trigpoint.observation
UNION ALL SELECT id, network || '', backsight FROM trigpoint.observation;
CALL pg_temp.describe('_station_use', 'Internal: the stations that each observation names.');

CREATE OR REPLACE FUNCTION trigpoint._station_moved() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    IF NEW.network <> OLD.network THEN
        RAISE restrict_violation USING
            MESSAGE = format('station "%s" cannot move to another network', OLD.station),
            HINT = 'Insert it there, with its coordinates, and delete it here.';
    END IF;
    RAISE restrict_violation USING
        MESSAGE = format('station "%s" cannot change its id and its name at once', OLD.station),
        HINT = 'Leave the column id out of the update.';
END $$;
COMMENT ON FUNCTION trigpoint._station_moved IS 'Internal: refuses a change that a station''s coordinates and observations could not follow.';

-- For a whole statement, since one observation can name several of the stations that it renames.
CREATE OR REPLACE FUNCTION trigpoint._station_renamed() RETURNS trigger
LANGUAGE plpgsql @pinned@ SET jit = off AS $$
DECLARE
    renamed CONSTANT text := $sql$WITH renamed AS MATERIALIZED (
        SELECT o.network, o.station AS was, n.station
        FROM old_rows o JOIN new_rows n USING (id) WHERE o.station <> n.station) $sql$;
    networks text[];
    observations bigint[];
BEGIN
    EXECUTE renamed || 'SELECT array_agg(DISTINCT network) FROM renamed' INTO networks;
    IF networks IS NULL THEN
        RETURN NULL;
    END IF;
    PERFORM trigpoint._require_sight('station', networks);
    -- Locked first, so that the update starts from what other editors have left.
    EXECUTE renamed || $sql$SELECT ARRAY(
        SELECT id FROM trigpoint.observation WHERE id = ANY (ARRAY(
            SELECT u.id FROM renamed r, LATERAL (
                SELECT id FROM trigpoint._station_use
                WHERE (network, station) = (r.network, r.was) OFFSET 0) u))
        ORDER BY id FOR NO KEY UPDATE)$sql$ INTO observations;
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    -- One statement, so that no job can run between the two.
    EXECUTE renamed || $sql$, coordinates AS (
            UPDATE trigpoint.coordinate c SET station = r.station FROM renamed r
            WHERE (c.network, c.station) = (r.network, r.was))
        UPDATE trigpoint.observation o SET
            from_station = coalesce(f.station, o.from_station),
            to_station = coalesce(t.station, o.to_station),
            backsight = coalesce(b.station, o.backsight)
        FROM trigpoint.observation x
        LEFT JOIN renamed f ON (f.network, f.was) = (x.network, x.from_station)
        LEFT JOIN renamed t ON (t.network, t.was) = (x.network, x.to_station)
        LEFT JOIN renamed b ON (b.network, b.was) = (x.network, x.backsight)
        WHERE x.id = ANY ($1) AND o.id = x.id$sql$ USING observations;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._station_renamed IS 'Internal: carries a station''s new name to its coordinates and observations.';

CREATE OR REPLACE FUNCTION trigpoint._station_deleted() RETURNS trigger
LANGUAGE plpgsql @pinned@ SET jit = off AS $$
DECLARE
    used record;
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        IF EXISTS (SELECT FROM trigpoint.observation) OR EXISTS (SELECT FROM trigpoint.coordinate) THEN
            RAISE foreign_key_violation USING
                MESSAGE = 'coordinates or observations still refer to the stations',
                HINT = 'TRUNCATE trigpoint.station, trigpoint.coordinate, trigpoint.observation together.';
        END IF;
        RETURN NULL;
    END IF;
    PERFORM trigpoint._require_sight('station', ARRAY(SELECT DISTINCT network FROM old_rows));
    EXECUTE $sql$
        SELECT s.station, u.id FROM old_rows s, LATERAL (
            SELECT id FROM trigpoint._station_use
            WHERE (network, station) = (s.network, s.station) OFFSET 0) u
        LIMIT 1 $sql$ INTO used;
    IF used.id IS NOT NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('station "%s" is used by observation %s', used.station, used.id),
            HINT = 'Delete its observations first.';
    END IF;
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    EXECUTE 'DELETE FROM trigpoint.coordinate c USING old_rows s
             WHERE (c.network, c.station) = (s.network, s.station)';
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._station_deleted IS 'Internal: refuses to delete an observed station, and deletes the coordinates of others.';

-- Triggers fire in the order of their names, so these come before the history's.
CREATE OR REPLACE TRIGGER check_insert AFTER INSERT ON trigpoint.station
REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._station_inserted();
CREATE OR REPLACE TRIGGER check_move AFTER UPDATE OF network, id ON trigpoint.station FOR EACH ROW
WHEN (OLD.network <> NEW.network OR (OLD.id <> NEW.id AND OLD.station <> NEW.station))
EXECUTE FUNCTION trigpoint._station_moved();
CREATE OR REPLACE TRIGGER check_update AFTER UPDATE ON trigpoint.station
REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._station_renamed();
CREATE OR REPLACE TRIGGER check_delete AFTER DELETE ON trigpoint.station
REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION trigpoint._station_deleted();
CREATE OR REPLACE TRIGGER check_truncate AFTER TRUNCATE ON trigpoint.station
EXECUTE FUNCTION trigpoint._station_deleted();

-- With a capital, these fire before the foreign keys' triggers, whose errors have no hint.
CREATE OR REPLACE TRIGGER "Check_delete" AFTER DELETE ON trigpoint.network FOR EACH ROW
EXECUTE FUNCTION trigpoint._network_removed();
CREATE OR REPLACE TRIGGER "Check_rename" AFTER UPDATE OF network ON trigpoint.network FOR EACH ROW
WHEN (OLD.network <> NEW.network) EXECUTE FUNCTION trigpoint._network_removed();
CREATE OR REPLACE TRIGGER check_truncate AFTER TRUNCATE ON trigpoint.network
EXECUTE FUNCTION trigpoint._network_removed();
