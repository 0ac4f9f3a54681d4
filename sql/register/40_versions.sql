-- Writers only append to _edit, so they never wait for each other here. A result or a watch holds
-- a mark, which tells the edits that it has seen from the rest. It is out of date when one of the
-- rest touches what it reads.
--
-- A mark is the highest edit id in sight, with the snapshot that saw it: a lower id may still have
-- been uncommitted. Transaction ids mean nothing after a restore, so they are compared only within
-- one era, and every edit of a later era has a higher id.

CREATE OR REPLACE FUNCTION trigpoint._input_mark(network text) RETURNS jsonb
LANGUAGE plpgsql STABLE SECURITY DEFINER @pinned@ AS $$
BEGIN
    RETURN jsonb_build_object(
        'version', greatest(0,
            (SELECT max(id) FROM trigpoint._edit e WHERE e.network = _input_mark.network),
            (SELECT max(id) FROM trigpoint._edit e WHERE e.network = '')),
        'era', trigpoint._era(),
        'snapshot', pg_current_snapshot()::text,
        'own', pg_current_xact_id_if_assigned()::text);
END $$;
COMMENT ON FUNCTION trigpoint._input_mark IS 'Internal: which edits of a network the calling query sees.';

CREATE OR REPLACE FUNCTION trigpoint._unseen_edits(network text, mark jsonb) RETURNS bigint[]
LANGUAGE plpgsql STABLE @pinned@ SET enable_seqscan = off SET jit = off AS $$
DECLARE
    networks text[] := ARRAY[network, ''];
    version bigint := mark ->> 'version';
    seen pg_snapshot := mark ->> 'snapshot';
BEGIN
    RETURN ARRAY(
        SELECT id FROM trigpoint._edit e WHERE e.network = ANY (networks) AND id > version
        UNION ALL
        SELECT id FROM trigpoint._edit e
        WHERE e.network = ANY (networks) AND era = mark ->> 'era'
            -- The sum keeps the planner from scanning every older edit by id.
            AND transaction >= pg_snapshot_xmin(seen) AND id + 0 <= version
            AND NOT pg_visible_in_snapshot(transaction, seen)
            AND transaction::text IS DISTINCT FROM mark ->> 'own');
END $$;
COMMENT ON FUNCTION trigpoint._unseen_edits IS 'Internal: the ids of the edits that were made, or committed, after a mark.';
