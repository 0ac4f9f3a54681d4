-- What follows from an edit, or from a change to a watch.

CREATE OR REPLACE FUNCTION trigpoint._guard_watch() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    IF NOT pg_has_role('trigpoint_admin', 'USAGE')
        AND NOT EXISTS (SELECT FROM pg_roles WHERE rolname = OLD.owner AND pg_has_role(oid, 'USAGE'))
    THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('watch %s belongs to role "%s"', OLD.id, OLD.owner),
            HINT = 'Only its owner, or a member of trigpoint_admin, can change or remove it.';
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;
COMMENT ON FUNCTION trigpoint._guard_watch IS 'Internal: keeps editors from each other''s watches.';

CREATE OR REPLACE TRIGGER guard BEFORE UPDATE OR DELETE ON trigpoint.watch
FOR EACH ROW EXECUTE FUNCTION trigpoint._guard_watch();

CREATE OR REPLACE FUNCTION trigpoint._watch_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
BEGIN
    INSERT INTO trigpoint._watch_state (watch_id) VALUES (NEW.id)
    ON CONFLICT (watch_id) DO UPDATE SET mark = NULL, retry_at = NULL;
    NOTIFY trigpoint;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._watch_written IS 'Internal: queues a job for a new or renewed watch.';

CREATE OR REPLACE TRIGGER queue AFTER INSERT OR UPDATE ON trigpoint.watch
FOR EACH ROW EXECUTE FUNCTION trigpoint._watch_written();

CREATE OR REPLACE FUNCTION trigpoint._current_result_deleted() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    gone bigint[] := ARRAY(
        SELECT result_id FROM trigpoint._watch_state s
        WHERE NOT EXISTS (SELECT FROM trigpoint.result WHERE id = s.result_id));
BEGIN
    UPDATE trigpoint._watch_state SET mark = NULL, result_id = NULL WHERE result_id = ANY (gone);
    IF FOUND THEN
        NOTIFY trigpoint;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._current_result_deleted IS 'Internal: queues a job for a watch whose current result was deleted.';

CREATE OR REPLACE TRIGGER queue AFTER DELETE OR TRUNCATE ON trigpoint.result
EXECUTE FUNCTION trigpoint._current_result_deleted();

CREATE OR REPLACE FUNCTION trigpoint._edit_logged() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
BEGIN
    IF EXISTS (SELECT FROM trigpoint.watch WHERE NEW.network IN (network, '')) THEN
        NOTIFY trigpoint;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._edit_logged IS 'Internal: wakes the workers when a watched network is edited.';

CREATE OR REPLACE TRIGGER wake AFTER INSERT ON trigpoint._edit
FOR EACH ROW EXECUTE FUNCTION trigpoint._edit_logged();

CREATE OR REPLACE FUNCTION trigpoint._too_large_for_commit(network_name text, arguments jsonb) RETURNS boolean
LANGUAGE plpgsql STABLE @pinned@ SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    members text[] := (trigpoint._subset(network_name, arguments)).members;
BEGIN
    RETURN coalesce(cardinality(members) > 2000,
            EXISTS (SELECT FROM trigpoint.station WHERE network = network_name OFFSET 2000))
        OR EXISTS (SELECT FROM trigpoint.observation WHERE network = network_name AND enabled
                   AND (members IS NULL OR from_station = ANY (members)) OFFSET 20000);
END $$;
COMMENT ON FUNCTION trigpoint._too_large_for_commit IS 'Internal: whether a subset has over 2,000 stations or 20,000 observations.';

CREATE OR REPLACE FUNCTION trigpoint._runs_at_commit(network_name text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER @pinned@ AS $$
BEGIN
    RETURN EXISTS (SELECT FROM trigpoint.watch WHERE at_commit AND network_name IN (network, ''));
END $$;
COMMENT ON FUNCTION trigpoint._runs_at_commit IS 'Internal: whether an edit of this network may have a job to run at commit.';

CREATE OR REPLACE FUNCTION trigpoint._run_job_at_commit(watch trigpoint.watch) RETURNS text
LANGUAGE plpgsql @pinned@ SET lock_timeout = '10s' AS $$
DECLARE
    -- The highest watch that this transaction holds. To wait for a lower one could deadlock.
    highest bigint := coalesce(nullif(current_setting('trigpoint.highest_watch', true), ''), '0');
    job bigint;
BEGIN
    IF trigpoint._too_large_for_commit(watch.network, watch.arguments) THEN
        RAISE program_limit_exceeded USING MESSAGE = 'it has grown too large to run at commit';
    END IF;
    PERFORM FROM trigpoint.network WHERE network = watch.network FOR KEY SHARE NOWAIT;
    IF watch.id <= highest THEN
        PERFORM FROM trigpoint._watch_state WHERE watch_id = watch.id FOR UPDATE NOWAIT;
    END IF;
    -- Waits for another commit's job, which cannot see this edit.
    PERFORM FROM trigpoint._watch_state WHERE watch_id = watch.id FOR UPDATE;
    PERFORM set_config('trigpoint.highest_watch', greatest(highest, watch.id)::text, true);
    UPDATE trigpoint._watch_state SET retry_at = NULL WHERE watch_id = watch.id;
    job := trigpoint._claim_job(watch.id);
    IF job IS NULL AND (SELECT pending FROM trigpoint._watch WHERE id = watch.id) THEN
        RAISE lock_not_available USING MESSAGE = 'an upgrade is waiting for the register';
    END IF;
    PERFORM trigpoint._run_job(job);
    RETURN (SELECT error FROM trigpoint._job WHERE id = job);
EXCEPTION WHEN OTHERS THEN
    -- Whatever goes wrong here, the edit commits.
    RETURN SQLERRM;
END $$;
COMMENT ON FUNCTION trigpoint._run_job_at_commit IS 'Internal: runs one watch''s job, and returns why there is no new result, or NULL.';

CREATE OR REPLACE FUNCTION trigpoint._run_at_commit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    watched text[] := ARRAY(SELECT DISTINCT network FROM trigpoint.watch WHERE at_commit) || ''::text;
    edited text[] := ARRAY[NEW.network];
    due trigpoint.watch;
    reason text;
BEGIN
    IF TG_TABLE_NAME = '_edit' THEN
        -- The transaction's last edit acts for all of them, so that watches are taken in one order.
        IF EXISTS (SELECT FROM unnest(watched) name, LATERAL (
            SELECT FROM trigpoint._edit WHERE (network, era, transaction) = (name, NEW.era, NEW.transaction)
                AND id > NEW.id LIMIT 1) later)
        THEN
            RETURN NULL;
        END IF;
        edited := ARRAY(SELECT name FROM unnest(watched) name, LATERAL (
            SELECT FROM trigpoint._edit WHERE (network, era, transaction) = (name, NEW.era, NEW.transaction)
            LIMIT 1) own);
    END IF;
    FOR due IN SELECT * FROM trigpoint.watch WHERE at_commit AND ARRAY[network, ''] && edited ORDER BY id LOOP
        CONTINUE WHEN (SELECT pending FROM trigpoint._watch WHERE id = due.id) IS NOT true;
        reason := trigpoint._run_job_at_commit(due);
        IF reason IS NOT NULL THEN
            RAISE WARNING USING CONSTRAINT = 'warning.no_new_result', HINT = trigpoint._say('hint.no_new_result', '{}'),
                MESSAGE = trigpoint._say('warning.no_new_result', jsonb_build_object('watch_id', due.id, 'error', reason));
        END IF;
    END LOOP;
    PERFORM trigpoint._advance(name) FROM unnest(edited) name WHERE name <> '';
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._run_at_commit IS 'Internal: runs the jobs of at_commit watches as the editing transaction ends.';

-- A constraint trigger cannot be replaced in place.
DROP TRIGGER IF EXISTS run_at_commit ON trigpoint._edit;
CREATE CONSTRAINT TRIGGER run_at_commit AFTER INSERT ON trigpoint._edit
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (trigpoint._runs_at_commit(NEW.network))
EXECUTE FUNCTION trigpoint._run_at_commit();

DROP TRIGGER IF EXISTS run_at_commit ON trigpoint.watch;
CREATE CONSTRAINT TRIGGER run_at_commit AFTER INSERT OR UPDATE ON trigpoint.watch
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.at_commit)
EXECUTE FUNCTION trigpoint._run_at_commit();

CREATE OR REPLACE FUNCTION trigpoint._catch_up() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
BEGIN
    PERFORM trigpoint._advance(NEW.network);
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._catch_up IS 'Internal: moves marks on now and then, where no worker does.';

-- At commit, when the locks will not be held for long. _run_at_commit does this for its own
-- networks, after it has waited for their watches.
DROP TRIGGER IF EXISTS catch_up ON trigpoint._edit;
CREATE CONSTRAINT TRIGGER catch_up AFTER INSERT ON trigpoint._edit
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.id % 257 = 0 AND NOT trigpoint._runs_at_commit(NEW.network))
EXECUTE FUNCTION trigpoint._catch_up();
