-- At REPEATABLE READ and SERIALIZABLE a transaction cannot see what others have committed since its
-- snapshot, so it cannot check a rule against that. A unique index sees every row all the same.
-- Each writer therefore leaves a row for what it did, and a transaction that must know tries to
-- insert that row for every transaction that it cannot see.

CALL pg_temp.describe('_writer', 'Internal: what recent transactions have written, or referred to.');

CREATE OR REPLACE FUNCTION trigpoint._era() RETURNS text
LANGUAGE plpgsql STABLE SECURITY DEFINER @pinned@ AS $$
BEGIN
    RETURN (pg_control_system()).system_identifier || '/' || 'trigpoint._edit'::regclass::oid;
END $$;
COMMENT ON FUNCTION trigpoint._era IS 'Internal: names this copy of the register. A restored dump has another name.';

CREATE OR REPLACE FUNCTION trigpoint._sees_commits() RETURNS boolean LANGUAGE sql STABLE
RETURN current_setting('transaction_isolation') IN ('read committed', 'read uncommitted');
COMMENT ON FUNCTION trigpoint._sees_commits IS 'Internal: whether each statement of this transaction takes a new snapshot.';

CREATE OR REPLACE FUNCTION trigpoint._writer_horizon() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 100000;
COMMENT ON FUNCTION trigpoint._writer_horizon IS 'Internal: for how many transactions a row of _writer is needed.';

CREATE OR REPLACE FUNCTION trigpoint._note_writer(topic text, names text[]) RETURNS void
LANGUAGE plpgsql STRICT SECURITY DEFINER @pinned@ AS $$
BEGIN
    INSERT INTO trigpoint._writer
    SELECT pg_current_xact_id(), _note_writer.topic, name, trigpoint._era() FROM unnest(names) name
    ON CONFLICT DO NOTHING;
END $$;
COMMENT ON FUNCTION trigpoint._note_writer IS 'Internal: tells transactions with an older snapshot what this one has done.';

CREATE OR REPLACE FUNCTION trigpoint._require_sight(topic text, names text[]) RETURNS void
LANGUAGE plpgsql STRICT SECURITY DEFINER @pinned@ AS $$
DECLARE
    seen pg_snapshot := pg_current_snapshot();
    own bigint;
    newest bigint;
    oldest bigint;
    unseen xid8[];
BEGIN
    IF trigpoint._sees_commits() OR names = '{}' THEN
        RETURN;
    END IF;
    own := pg_current_xact_id()::text;
    BEGIN
        -- This block has a transaction id of its own, the newest there is.
        INSERT INTO trigpoint._writer VALUES (pg_current_xact_id(), '', '', '')
        RETURNING own + ((xmin::text::bigint - own) & 4294967295) INTO newest;
        oldest := greatest(pg_snapshot_xmax(seen)::text::bigint, newest - trigpoint._writer_horizon());
        unseen := ARRAY(
            SELECT id FROM (SELECT pg_snapshot_xip(seen)
                            UNION ALL SELECT generate_series(oldest, newest)::text::xid8) t (id)
            WHERE pg_xact_status(id) = 'committed' ORDER BY id);
        IF least(unseen[1], pg_snapshot_xmax(seen))::text::bigint < newest - trigpoint._writer_horizon() THEN
            RAISE unique_violation;
        END IF;
        INSERT INTO trigpoint._writer
        SELECT id, _require_sight.topic, name, trigpoint._era()
        FROM unnest(unseen) id, (SELECT DISTINCT unnest(names)) n (name) ORDER BY 1, 3;
        RAISE raise_exception;
    EXCEPTION
        WHEN raise_exception THEN
            -- Nobody had. The trial rows are rolled back.
        WHEN unique_violation THEN
            RAISE serialization_failure USING
                MESSAGE = 'could not serialize access due to a concurrent edit of the register',
                DETAIL = 'This statement must be checked against rows that were committed after its snapshot.',
                HINT = 'Retry the transaction.';
    END;
END $$;
COMMENT ON FUNCTION trigpoint._require_sight IS 'Internal: fails with 40001 if a transaction that this one cannot see has noted the topic under one of the names.';

CREATE OR REPLACE FUNCTION trigpoint._forget_writers() RETURNS void
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    horizon xid8 := greatest(
        pg_snapshot_xmax(pg_current_snapshot())::text::bigint - 2 * trigpoint._writer_horizon(), 0)::text;
BEGIN
    DELETE FROM trigpoint._writer WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM trigpoint._writer WHERE transaction < horizon FOR UPDATE SKIP LOCKED));
END $$;
COMMENT ON FUNCTION trigpoint._forget_writers IS 'Internal: deletes the rows of _writer that nobody can ask for any more.';
