-- An incremental watch's full adjustment and its updates are a series. They share the rows that
-- have the first one's id, and an update adds only new versions of some. No row is ever changed, so
-- a result keeps its values: it shows the latest version that is no later than itself.

CALL pg_temp.describe('_discarded', 'Internal: deleted results of a series whose own versions have yet to be deleted.');

CREATE OR REPLACE FUNCTION trigpoint._versioned(OUT relation text, OUT key text) RETURNS SETOF record
LANGUAGE sql IMMUTABLE @pinned@ AS $$
    VALUES ('result_station', 'ordinal'), ('result_observation', 'ordinal'),
        ('result_parameter', 'id'), ('result_omission', 'id')
$$;
COMMENT ON FUNCTION trigpoint._versioned IS 'Internal: the tables whose rows a series shares, and what names a row in each.';

-- The rows `s` of `source` that each result `r` shows. The sum chooses an index: see revision 0012.
CREATE OR REPLACE FUNCTION pg_temp.shown(source text, relation text) RETURNS text
LANGUAGE sql AS $$
    SELECT format($sql$
        trigpoint.result r JOIN %1$s s ON s.result_id%4$s = coalesce(r.base_id, r.id)
        WHERE s.since <= r.id AND NOT s.removed AND (r.id = s.result_id OR NOT EXISTS (
            SELECT FROM trigpoint.%2$I later
            WHERE later.result_id = s.result_id AND later.%3$I = s.%3$I
                AND later.since > s.since AND later.since <= r.id))$sql$,
        source, relation, key, CASE key WHEN 'ordinal' THEN ' + 0' END)
    FROM trigpoint._versioned() v WHERE v.relation = shown.relation
$$;

DO $$
DECLARE
    relation text;
BEGIN
    FOR relation IN SELECT v.relation FROM trigpoint._versioned() v LOOP
        EXECUTE format('CREATE OR REPLACE VIEW trigpoint.%I AS SELECT r.id AS result_id, %s FROM %s',
            '_' || relation,
            (SELECT string_agg(format('s.%I', attname), ', ' ORDER BY attnum) FROM pg_attribute
             WHERE attrelid = format('trigpoint.%I', relation)::regclass AND attnum > 1 AND NOT attisdropped),
            pg_temp.shown(format('trigpoint.%I', relation), relation));
        CALL pg_temp.describe('_' || relation, format('Internal: each result''s rows of %s, updates included.', relation));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION trigpoint._clear_discarded() RETURNS void
LANGUAGE plpgsql @pinned@ SET enable_seqscan = off SET jit = off AS $$
DECLARE
    gone record;
    item record;
    earlier bigint;
    later bigint;
BEGIN
    -- Nothing here waits. What is left, by an old snapshot too, goes with the next deletion.
    FOR gone IN SELECT * FROM trigpoint._discarded WHERE trigpoint._sees_commits() ORDER BY result_id LOOP
        CONTINUE WHEN NOT pg_try_advisory_xact_lock(1953655149, (gone.base_id % 2147483647)::integer);
        DELETE FROM trigpoint._discarded WHERE result_id = gone.result_id;
        earlier := (SELECT max(id) FROM trigpoint.result WHERE base_id = gone.base_id AND id < gone.result_id);
        later := (SELECT min(id) FROM trigpoint.result WHERE base_id = gone.base_id AND id > gone.result_id);
        FOR item IN SELECT * FROM trigpoint._versioned() LOOP
            EXECUTE format(CASE WHEN later IS NULL
                THEN 'DELETE FROM trigpoint.%1$I WHERE result_id = $1 AND since > $2'
                -- The versions that it alone showed, and then the removals that hide nothing.
                ELSE $sql$
                    DELETE FROM trigpoint.%1$I WHERE ctid = ANY (ARRAY(
                        SELECT old.ctid FROM trigpoint.%1$I new, LATERAL (
                            SELECT ctid FROM trigpoint.%1$I
                            WHERE result_id = $1 AND %2$I = new.%2$I AND since > $2 AND since < new.since
                            OFFSET 0) old
                        WHERE new.since > 0 AND new.since > $3 AND new.since <= $4 AND new.result_id + 0 = $1));
                    DELETE FROM trigpoint.%1$I new
                    WHERE since > 0 AND since > $3 AND since <= $4 AND result_id + 0 = $1 AND removed AND NOT EXISTS (
                        SELECT FROM trigpoint.%1$I WHERE result_id = $1 AND %2$I = new.%2$I AND since < new.since
                        OFFSET 0)$sql$ END,
                item.relation, item.key)
            USING gone.base_id, coalesce(earlier, -1), gone.result_id, later;
        END LOOP;
    END LOOP;
END $$;
COMMENT ON FUNCTION trigpoint._clear_discarded IS 'Internal: deletes the versions that no result shows any more.';
