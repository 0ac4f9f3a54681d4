CALL pg_temp.describe('result', 'One row for each stored computation. Deleting a row deletes all that it computed.', $$ {
    "task": "What was computed: adjust, preanalyse, unify, and so on.",
    "base_id": "For a result of an incremental watch, the full adjustment that it is, or that it updates. That one may since have been deleted."
} $$);

DO $$
DECLARE
    relation text;
BEGIN
    FOR relation IN
        SELECT tablename FROM pg_tables WHERE schemaname = 'trigpoint' AND tablename LIKE 'result\_%'
    LOOP
        CALL pg_temp.describe(relation, 'Internal: storage behind the result views. Read those instead.');
        -- Statistics never know the newest result, which is the one that is read. The planner would
        -- expect one row of it, and join two such by a nested loop. With none, it expects 0.5%.
        EXECUTE format('ALTER TABLE trigpoint.%I ALTER result_id SET STATISTICS 0', relation);
    END LOOP;
END $$;

CREATE OR REPLACE VIEW trigpoint.message AS
SELECT m.id, m.result_id, r.network, r.task, m.kind, m.code, m.named_values, m.text
FROM trigpoint.result_message m JOIN trigpoint.result r ON r.id = m.result_id;
CALL pg_temp.describe('message', 'Each result''s warnings, reasons and problems, with codes that stay when the wording changes.', $$ {
    "task": "What was computed: adjust, preanalyse, unify, and so on.",
    "kind": "warning; reason, as in the view omission; problem, as in unification_summary; check, for what was compared and found sound; or method, for how an incremental watch made it.",
    "code": "Stable name of the message, such as warning.no_geoid_height.",
    "named_values": "The parts that vary. A list of names is {names, more}, and a quoted message {code, values}.",
    "text": "The English, as the other views show it."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._result_deleted() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
DECLARE
    gone bigint[];
    alone bigint[];
    relation text;
BEGIN
    IF TG_OP = 'DELETE' THEN
        gone := ARRAY(SELECT id FROM old_rows);
        alone := ARRAY(SELECT id FROM old_rows WHERE base_id IS NULL);
        INSERT INTO trigpoint._discarded SELECT id, base_id FROM old_rows WHERE base_id IS NOT NULL;
    END IF;
    FOR relation IN
        SELECT relname FROM pg_class
        WHERE relnamespace = 'trigpoint'::regnamespace AND relkind = 'r'
            AND relname LIKE 'result\_%' AND gone IS DISTINCT FROM '{}'
    LOOP
        EXECUTE format('DELETE FROM trigpoint.%I WHERE $1 IS NULL OR result_id = ANY ($1)', relation)
        USING CASE WHEN relation IN (SELECT v.relation FROM trigpoint._versioned() v) THEN alone ELSE gone END;
    END LOOP;
    PERFORM trigpoint._clear_discarded();
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._result_deleted IS 'Internal: deletes the rows of deleted results from every result table.';

CREATE OR REPLACE TRIGGER delete_rows AFTER DELETE ON trigpoint.result
REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION trigpoint._result_deleted();
CREATE OR REPLACE TRIGGER truncate_rows AFTER TRUNCATE ON trigpoint.result
EXECUTE FUNCTION trigpoint._result_deleted();
