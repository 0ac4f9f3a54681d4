-- The way from SQL into pyext. Every other function that needs Python goes through _call or _rows.

CREATE OR REPLACE FUNCTION trigpoint._answers(entry text, arguments text) RETURNS SETOF text
LANGUAGE plpython3u ROWS 1 @pinned@ SET jit = off AS $python$
import json
import sys

release, directory = "@release@", @python_directory@
loaded = GD.get("trigpoint.release")
if loaded not in (None, release):
    return [json.dumps({"error": {
        "sqlstate": "55000",
        "message": f"this connection holds Trigpoint {loaded}, but {release} is installed",
        "hint": "Reconnect: Python cannot replace the modules that it has loaded."}})]
if loaded is None:
    import runpy
    try:
        refusal = runpy.run_path(f"{directory}/trigpoint/server/bridge/libraries.py")["load"](directory)
    except (ImportError, OSError) as error:
        sys.path_importer_cache.pop(directory, None)
        refusal = {
            "sqlstate": "58P01",
            "message": f"the server cannot load Trigpoint's Python code from {directory}",
            "detail": str(error),
            "hint": "Run \"trigpoint init\" on the server's machine, then reconnect."}
    if refusal:
        return [json.dumps({"error": refusal})]
    GD["trigpoint.release"] = release
return sys.modules["trigpoint.server.bridge.dispatch"].dispatch(entry, arguments)
$python$;
COMMENT ON FUNCTION trigpoint._answers IS 'Internal: runs an entry point of pyext, and returns as JSON its error, its value, or its rows a page at a time.';

-- An error raised in PL/Python would carry a traceback, so Python returns it and it is raised here.
CREATE OR REPLACE FUNCTION trigpoint._value(answer jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    code text;
    message text;
    detail text;
    hint text;
BEGIN
    IF NOT answer ? 'error' THEN
        RETURN nullif(answer -> 'value', 'null');
    END IF;
    SELECT * INTO code, message, detail, hint
    FROM jsonb_to_record(answer -> 'error') e ("sqlstate" text, "message" text, "detail" text, "hint" text);
    -- A job's error is stored, not sent.
    IF current_setting('trigpoint.job', true) IS DISTINCT FROM 'on' THEN
        SELECT trigpoint._sayable(message), trigpoint._sayable(detail), trigpoint._sayable(hint)
        INTO message, detail, hint;
    END IF;
    IF detail IS NULL AND hint IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message;
    ELSIF detail IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message, HINT = hint;
    ELSIF hint IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail;
    END IF;
    RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail, HINT = hint;
END $$;
COMMENT ON FUNCTION trigpoint._value IS 'Internal: returns the value in one of pyext''s answers, or raises its error.';

CREATE OR REPLACE FUNCTION trigpoint._call(entry text, arguments jsonb) RETURNS jsonb
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    answer jsonb := trigpoint._answers(entry, arguments::text)::jsonb;
BEGIN
    RETURN trigpoint._value(answer);
END $$;
COMMENT ON FUNCTION trigpoint._call IS 'Internal: runs an entry point of pyext with a JSON array of arguments.';

-- As one jsonb, many rows would take ten times the memory of their text.
CREATE OR REPLACE FUNCTION trigpoint._rows(entry text, arguments jsonb) RETURNS SETOF jsonb
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    answer text;
    page jsonb;
BEGIN
    FOR answer IN SELECT * FROM trigpoint._answers(entry, arguments::text) LOOP
        page := trigpoint._value(answer::jsonb);
        RETURN QUERY SELECT jsonb_array_elements(page);
    END LOOP;
END $$;
COMMENT ON FUNCTION trigpoint._rows IS 'Internal: as _call, for an entry point that yields rows.';

CREATE OR REPLACE FUNCTION trigpoint._compute(task text, network text, arguments jsonb) RETURNS bigint
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    answer jsonb;
BEGIN
    PERFORM trigpoint._catch_up_places(network);
    answer := trigpoint._answers(format('tasks.%s.run', task), arguments::text)::jsonb;
    RETURN trigpoint._value(answer);
END $$;
COMMENT ON FUNCTION trigpoint._compute IS 'Internal: runs a task that stores a new result, and returns its id.';

-- The next two run what pyext has left for them. SQL cannot leave anything, so a call from there
-- does nothing. All queries under a STABLE function see the snapshot of the query that called it.
CREATE OR REPLACE FUNCTION trigpoint._in_one_snapshot() RETURNS void
LANGUAGE plpython3u STABLE @pinned@ AS $python$
import sys

if "trigpoint.release" in GD:
    sys.modules["trigpoint.server.bridge.database"].call_back("_in_one_snapshot")
$python$;
COMMENT ON FUNCTION trigpoint._in_one_snapshot IS 'Internal: lets pyext make several queries on one snapshot.';

CREATE OR REPLACE FUNCTION trigpoint._as_superuser() RETURNS void
LANGUAGE plpython3u SECURITY DEFINER @pinned@ AS $python$
import sys

if "trigpoint.release" in GD:
    sys.modules["trigpoint.server.bridge.database"].call_back("_as_superuser")
$python$;
REVOKE ALL ON FUNCTION trigpoint._as_superuser() FROM PUBLIC;
COMMENT ON FUNCTION trigpoint._as_superuser IS 'Internal: lets pyext write results, which no role may do itself.';

-- Binary COPY takes its texts to be in the client's encoding, even from a file on the server.
CREATE OR REPLACE FUNCTION trigpoint._run_in_utf8(statement text) RETURNS void
LANGUAGE plpgsql @pinned@ SET client_encoding = 'UTF8' AS $$
BEGIN
    EXECUTE statement;
END $$;
COMMENT ON FUNCTION trigpoint._run_in_utf8 IS 'Internal: runs a statement as if the client spoke UTF-8.';

CREATE OR REPLACE FUNCTION trigpoint._analyse(relation text) RETURNS void
LANGUAGE plpgsql @pinned@ SET default_statistics_target = 10 SET client_min_messages = error AS $$
BEGIN
    EXECUTE format('ANALYZE (SKIP_LOCKED) trigpoint.%I', relation);
END $$;
COMMENT ON FUNCTION trigpoint._analyse IS 'Internal: takes a quick sample of a table, unless another is at it.';
