-- A coordinate declares its station and puts it on the map. 30_stations.sql explains the locks.

CREATE OR REPLACE FUNCTION trigpoint._coordinate_changed() RETURNS trigger
LANGUAGE plpgsql @pinned@ SET jit = off AS $$
DECLARE
    wrong record;
    touched CONSTANT text := CASE TG_OP WHEN 'DELETE' THEN 'SELECT network, station FROM old_rows'
        ELSE 'SELECT network, station FROM new_rows UNION ALL SELECT network, station FROM old_rows' END;
    newly_named CONSTANT text := CASE TG_OP WHEN 'INSERT' THEN 'new_rows'
        ELSE '(SELECT * FROM new_rows JOIN (SELECT id, network, station FROM new_rows
               EXCEPT SELECT id, network, station FROM old_rows) n USING (id, network, station))' END;
    networks text[];
    stations bigint[];
    settled boolean;
BEGIN
    IF TG_OP <> 'DELETE' THEN
        PERFORM trigpoint._hold_system(system) FROM (SELECT DISTINCT system FROM new_rows ORDER BY 1) used;
        SELECT c.station, c.system, s.kind INTO wrong
        FROM new_rows c JOIN trigpoint.system s USING (system)
        WHERE (c.north IS NOT NULL AND s.kind NOT IN ('projected', 'local'))
            OR (c.latitude IS NOT NULL AND s.kind <> 'geographic')
            OR (c.ecef_x IS NOT NULL AND s.kind <> 'geocentric');
        IF FOUND THEN
            RAISE check_violation USING
                MESSAGE = format('the coordinates of station "%s" do not suit the %s system "%s"',
                                 wrong.station, wrong.kind, wrong.system),
                HINT = 'Give ' || CASE wrong.kind
                    WHEN 'geographic' THEN 'latitude and longitude.'
                    WHEN 'geocentric' THEN 'ecef_x, ecef_y and ecef_z.'
                    ELSE 'north and east.' END;
        END IF;
        PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
        -- A new station has no coordinates but these, so it is placed without a search. If another
        -- transaction makes it first, the next round holds that one.
        WHILE settled IS NOT true LOOP
            EXECUTE format($sql$
                WITH named AS MATERIALIZED (
                    SELECT *, (SELECT id FROM trigpoint.station t
                               WHERE (t.network, t.station) = (c.network, c.station) FOR KEY SHARE) AS held
                    FROM (SELECT DISTINCT ON (station, network)
                              network, station, kind, srid, north, east, latitude, longitude, ecef_x, ecef_y, ecef_z
                          FROM %s c JOIN trigpoint.system USING (system)
                          ORDER BY station, network, trigpoint._place_rank(
                              kind, projection, false_north, set_name, num_nonnulls(north, latitude, ecef_x)), c.id) c),
                found AS MATERIALIZED (
                    SELECT array_agg(held) FILTER (WHERE held IS NOT NULL) AS ids, count(*) - count(held) AS missing
                    FROM named),
                made AS (
                    INSERT INTO trigpoint.station (network, station, geom)
                    SELECT network, station,
                        trigpoint._place_of(kind, srid, north, east, latitude, longitude, ecef_x, ecef_y, ecef_z)
                    FROM named WHERE held IS NULL AND (SELECT missing > 0 FROM found)
                    ON CONFLICT (network, station) DO NOTHING RETURNING 1)
                SELECT ARRAY(SELECT DISTINCT network FROM named), ids, missing = (SELECT count(*) FROM made)
                FROM found $sql$, newly_named) INTO networks, stations, settled;
        END LOOP;
        PERFORM trigpoint._note_writer('station', networks);
    END IF;
    IF TG_OP <> 'INSERT' THEN
        EXECUTE format('SELECT array_agg(id) FROM trigpoint.station WHERE (network, station) IN (%s)', touched)
        INTO stations;
    END IF;
    PERFORM trigpoint._follow_coordinates(stations);
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._coordinate_changed IS 'Internal: checks coordinates against their system, and makes and places their stations.';

-- A call for each row would double the time of a bulk insert. Names that are canonical for certain
-- pass it by, and the statement's trigger checks and registers them.
CREATE OR REPLACE TRIGGER name_system BEFORE INSERT OR UPDATE OF system ON trigpoint.coordinate
FOR EACH ROW WHEN (
    NEW.system <> ALL ('{local, korea2000, west, central, east, east_sea, jeju, mangsan, gyeyang,
                         jobon, gari, deunggyeong, gocho}')
    AND NEW.system !~ '^EPSG:[1-9][0-9]{3,4}$')
EXECUTE FUNCTION trigpoint._name_system();
CREATE OR REPLACE TRIGGER check_insert AFTER INSERT ON trigpoint.coordinate
REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._coordinate_changed();
CREATE OR REPLACE TRIGGER check_update AFTER UPDATE ON trigpoint.coordinate
REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
EXECUTE FUNCTION trigpoint._coordinate_changed();
CREATE OR REPLACE TRIGGER check_delete AFTER DELETE ON trigpoint.coordinate
REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION trigpoint._coordinate_changed();
