-- A result is stale once an edit that it has not seen touches what it reads, or one of its sources
-- has changed. `sources` is what server/register/sources.py recorded as the computation read.

CREATE OR REPLACE FUNCTION trigpoint._unification_holds(unification_id bigint) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    latest bigint;
BEGIN
    -- A later one by the same call has the same coordinates, as long as both are fresh.
    SELECT l.id INTO latest FROM trigpoint.result r, LATERAL (
        SELECT * FROM trigpoint.result WHERE (network, task) = (r.network, r.task) ORDER BY id DESC LIMIT 1) l
    WHERE r.id = unification_id AND l.arguments = r.arguments;
    RETURN FOUND AND NOT (SELECT stale FROM trigpoint._result_state WHERE result_id = unification_id)
        AND NOT (SELECT stale FROM trigpoint._result_state WHERE result_id = latest);
END $$;
COMMENT ON FUNCTION trigpoint._unification_holds IS 'Internal: whether a unification is fresh, and is what the views of unified coordinates show.';

CREATE OR REPLACE FUNCTION trigpoint._outdated(network text, task text, arguments jsonb, mark jsonb)
RETURNS boolean LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER @pinned@ AS $$
DECLARE
    sources CONSTANT jsonb := mark -> 'sources';
    unseen bigint[] := trigpoint._unseen_edits(network, mark);
    batch record;
BEGIN
    IF unseen <> '{}' THEN
        FOR batch IN
            SELECT relation, array_agg(id) AS edits FROM trigpoint._edit WHERE id = ANY (unseen) GROUP BY 1
        LOOP
            IF trigpoint._edits_touch(network, task, arguments, sources, batch.relation, batch.edits) THEN
                RETURN true;
            END IF;
        END LOOP;
    END IF;
    RETURN trigpoint._unification_holds((sources ->> 'unification')::bigint) IS false
        OR (sources ? 'results' AND EXISTS (
            SELECT FROM jsonb_array_elements_text(sources -> 'results') used
            WHERE (SELECT stale FROM trigpoint._result_state WHERE result_id = used::bigint) IS NOT false))
        OR EXISTS (SELECT FROM jsonb_each_text(sources -> 'systems') WHERE value <> trigpoint._system_digest(key));
EXCEPTION WHEN data_exception OR undefined_object OR internal_error THEN
    -- Arguments that no longer make sense must not break the views of every other result.
    RETURN true;
END $$;
COMMENT ON FUNCTION trigpoint._outdated IS 'Internal: whether what a computation rests on has changed since a mark, which has its sources under that key.';

-- ORDER BY makes the planner work out each result's state once and keep it, however many rows
-- join it, and still lets a condition on result_id through.
CREATE OR REPLACE VIEW trigpoint._result_state AS
SELECT r.id AS result_id,
    CASE WHEN i.stale THEN true ELSE trigpoint._outdated(
        r.network, r.task, r.arguments, i.mark || jsonb_build_object('sources', i.sources)) END AS stale
FROM trigpoint.result r LEFT JOIN trigpoint.result_input i ON i.result_id = r.id
ORDER BY 2;
CALL pg_temp.describe('_result_state', 'Internal: whether each result is stale.');

CREATE OR REPLACE FUNCTION trigpoint._settle(network_name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    locked bigint[];
BEGIN
    -- At a stricter level, a row that another transaction has just settled would be an error.
    IF NOT trigpoint._sees_commits() THEN
        RETURN;
    END IF;
    locked := ARRAY(
        SELECT result_id FROM trigpoint.result_input JOIN trigpoint.result ON id = result_id
        WHERE network = network_name
            AND CASE WHEN NOT stale THEN trigpoint._unseen_edits(network, mark) <> '{}' END
        FOR NO KEY UPDATE OF result_input SKIP LOCKED);
    UPDATE trigpoint.result_input i
    SET stale = (SELECT stale FROM trigpoint._result_state s WHERE s.result_id = r.id),
        mark = trigpoint._input_mark(r.network)
    FROM trigpoint.result r WHERE r.id = i.result_id AND i.result_id = ANY (locked);
END $$;
COMMENT ON FUNCTION trigpoint._settle IS 'Internal: records which results are stale and moves the marks of the rest, so that views need not look at the same edits again.';
