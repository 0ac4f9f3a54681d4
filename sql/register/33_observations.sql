-- What observations refer to, and what refers to them. 30_stations.sql explains the locks.

CREATE OR REPLACE FUNCTION trigpoint._observation_written() RETURNS trigger
LANGUAGE plpgsql @pinned@ SET jit = off AS $$
DECLARE
    -- An update holds only what it newly names. A rename that waits for its row has the rest.
    newly CONSTANT text := CASE TG_OP WHEN 'INSERT' THEN '%1$s new_rows'
        ELSE '%1$s new_rows EXCEPT %1$s old_rows' END;
    networks text[];
    systems text[];
    instruments text[];
    missing record;
BEGIN
    EXECUTE format($sql$
        SELECT array_agg(DISTINCT network), array_remove(array_agg(DISTINCT system), NULL),
            array_remove(array_agg(DISTINCT instrument), NULL)
        FROM (SELECT DISTINCT network, system, instrument FROM (%s) changed) used $sql$,
        format(newly, 'SELECT id, network, kind, from_station, to_station, backsight, system, instrument FROM'))
    INTO networks, systems, instruments;
    IF networks IS NULL THEN
        RETURN NULL;
    END IF;

    -- The names are grouped by hashing, and then looked up in the index's order.
    EXECUTE format($sql$
        SELECT network, station
        FROM (SELECT * FROM (SELECT DISTINCT network, station FROM (%s) named WHERE station IS NOT NULL) names
              ORDER BY station OFFSET 0) used
        WHERE NOT EXISTS (SELECT FROM trigpoint.station s
                          WHERE (s.network, s.station) = (used.network, used.station) FOR KEY SHARE)
        LIMIT 1 $sql$,
        format(newly, 'SELECT id, network, unnest(ARRAY[from_station, to_station, backsight]) AS station FROM'))
    INTO missing;
    IF missing.station IS NOT NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('network "%s" has no station "%s"', missing.network, missing.station),
            HINT = 'Check the name, or insert the station into trigpoint.station first.';
    END IF;
    PERFORM trigpoint._note_writer('station', networks);
    PERFORM trigpoint._hold_system(name) FROM unnest(systems) name;
    IF instruments <> '{}' THEN
        SELECT name INTO missing FROM unnest(instruments) name
        WHERE NOT EXISTS (SELECT FROM trigpoint.instrument WHERE instrument = name FOR KEY SHARE);
        IF FOUND THEN
            RAISE foreign_key_violation USING
                MESSAGE = format('instrument "%s" is not known', missing.name),
                HINT = 'Insert it into trigpoint.instrument first.';
        END IF;
        PERFORM trigpoint._note_writer('instrument', instruments);
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._observation_written IS 'Internal: checks and holds the stations, systems and instruments that observations name.';

CREATE OR REPLACE FUNCTION trigpoint._instrument_renamed() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    PERFORM trigpoint._require_sight('instrument', ARRAY[OLD.instrument]);
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    UPDATE trigpoint.observation SET instrument = NEW.instrument WHERE instrument = OLD.instrument;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._instrument_renamed IS 'Internal: carries an instrument''s new name to its observations.';

CREATE OR REPLACE FUNCTION trigpoint._instrument_deleted() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    name CONSTANT text := NEW.names[1];
    used bigint;
BEGIN
    IF NOT EXISTS (SELECT FROM trigpoint.instrument WHERE instrument = name) THEN
        PERFORM trigpoint._require_sight('instrument', ARRAY[name]);
        SELECT id INTO used FROM trigpoint.observation WHERE instrument = name LIMIT 1;
        IF FOUND THEN
            RAISE foreign_key_violation USING
                MESSAGE = format('instrument "%s" is used by observation %s', name, used),
                HINT = 'Give its observations another instrument, or a sigma and none, first.';
        END IF;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._instrument_deleted IS 'Internal: refuses to commit without an instrument that is in use.';

CREATE OR REPLACE VIEW trigpoint._correlation_end AS
SELECT id AS correlation_id, network, first_id AS id, first_component AS component FROM trigpoint.correlation
UNION ALL SELECT id, network, second_id, second_component FROM trigpoint.correlation;
CALL pg_temp.describe('_correlation_end', 'Internal: the two observations of each correlation.');

CREATE OR REPLACE FUNCTION trigpoint._check_correlations(ids bigint[]) RETURNS void
LANGUAGE plpgsql @pinned@ SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    missing record;
BEGIN
    -- FOR KEY SHARE would let the observation change its network or its kind.
    SELECT * INTO missing
    FROM (SELECT DISTINCT id, network, component FROM trigpoint._correlation_end
          WHERE correlation_id = ANY (ids) ORDER BY id OFFSET 0) used
    WHERE NOT EXISTS (
        SELECT FROM trigpoint.observation o
        WHERE o.id = used.id AND o.network = used.network
            AND (o.kind IN ('baseline', 'position')) = (used.component <> 'value')
        FOR SHARE);
    IF FOUND THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('network "%s" has no observation %s with a component "%s"',
                             missing.network, missing.id, missing.component),
            DETAIL = 'A row of trigpoint.correlation names it.',
            HINT = 'A baseline or position has x, y and z; any other observation has value. '
                'Delete an observation''s correlations before it gets another id, network or kind.';
    END IF;
END $$;
COMMENT ON FUNCTION trigpoint._check_correlations IS 'Internal: checks and holds the observations that some correlations name.';

CREATE OR REPLACE FUNCTION trigpoint._correlation_written() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    ids bigint[];
    networks text[];
BEGIN
    EXECUTE format('SELECT array_agg(id), array_agg(DISTINCT network) FROM (%s) changed', format(
        CASE TG_OP WHEN 'INSERT' THEN '%1$s new_rows' ELSE '%1$s new_rows EXCEPT %1$s old_rows' END,
        'SELECT id, network, first_id, first_component, second_id, second_component FROM'))
    INTO ids, networks;
    PERFORM trigpoint._check_correlations(ids), trigpoint._note_writer('observation', networks);
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._correlation_written IS 'Internal: checks new and changed correlations.';

CREATE OR REPLACE FUNCTION trigpoint._observation_removed() RETURNS trigger
LANGUAGE plpgsql @pinned@ SET jit = off AS $$
DECLARE
    -- Those that are deleted, or are no longer what a correlation would take them for.
    gone CONSTANT text := format(
        CASE TG_OP WHEN 'DELETE' THEN '(%1$s old_rows) gone' ELSE '(%1$s old_rows EXCEPT %1$s new_rows) gone' END,
        $sql$SELECT id, network, kind IN ('baseline', 'position') FROM$sql$);
    networks text[];
    correlations bigint[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        correlations := ARRAY(SELECT id FROM trigpoint.correlation);
    ELSIF EXISTS (SELECT FROM trigpoint.correlation) OR NOT trigpoint._sees_commits() THEN
        EXECUTE format('SELECT array_agg(DISTINCT network), array_remove(array_agg(DISTINCT correlation_id), NULL)
                        FROM %s LEFT JOIN trigpoint._correlation_end USING (id, network)', gone)
        INTO networks, correlations;
        PERFORM trigpoint._require_sight('observation', networks);
    END IF;
    IF cardinality(correlations) > 0 THEN
        PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
        IF TG_OP = 'UPDATE' THEN
            UPDATE trigpoint.correlation c SET network = a.network
            FROM trigpoint.observation a, trigpoint.observation b
            WHERE c.id = ANY (correlations) AND (a.id, b.id) = (c.first_id, c.second_id)
                AND a.network = b.network AND a.network <> c.network;
            PERFORM trigpoint._check_correlations(correlations);
        ELSE
            DELETE FROM trigpoint.correlation WHERE id = ANY (correlations);
        END IF;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._observation_removed IS 'Internal: deletes or moves correlations with their observations, and refuses what would strand one.';

DO $$
DECLARE
    relation text;
BEGIN
    FOREACH relation IN ARRAY '{observation, correlation}'::text[] LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER check_insert AFTER INSERT ON trigpoint.%1$s
             REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._%1$s_written();
             CREATE OR REPLACE TRIGGER check_update AFTER UPDATE ON trigpoint.%1$s
             REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._%1$s_written()',
            relation);
    END LOOP;
END $$;
CREATE OR REPLACE TRIGGER check_update_of_correlated AFTER UPDATE ON trigpoint.observation
REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION trigpoint._observation_removed();
CREATE OR REPLACE TRIGGER check_delete AFTER DELETE ON trigpoint.observation
REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION trigpoint._observation_removed();
CREATE OR REPLACE TRIGGER check_truncate AFTER TRUNCATE ON trigpoint.observation
EXECUTE FUNCTION trigpoint._observation_removed();

CREATE OR REPLACE TRIGGER check_rename AFTER UPDATE OF instrument ON trigpoint.instrument FOR EACH ROW
WHEN (OLD.instrument <> NEW.instrument) EXECUTE FUNCTION trigpoint._instrument_renamed();
-- At commit, so that a transaction can replace an instrument; on the history, which has TRUNCATE too.
-- A constraint trigger cannot be replaced in place.
DROP TRIGGER IF EXISTS check_instrument ON trigpoint._edit;
CREATE CONSTRAINT TRIGGER check_instrument AFTER INSERT ON trigpoint._edit
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
WHEN (NEW.relation = 'instrument' AND NEW.operation IN ('delete', 'truncate'))
EXECUTE FUNCTION trigpoint._instrument_deleted();
