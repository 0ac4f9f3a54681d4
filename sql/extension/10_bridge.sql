-- The way from SQL into pyext. Every other function that needs Python goes through _call.

CREATE OR REPLACE FUNCTION trigpoint._python(entry text, arguments text) RETURNS text
LANGUAGE plpython3u SET search_path FROM CURRENT SET jit = off AS $python$
import json
import sys

release, directory = "@release@", @python_directory@
loaded = GD.get("trigpoint.release")
if loaded not in (None, release):
    return json.dumps({"error": {
        "sqlstate": "55000",
        "message": f"this connection holds Trigpoint {loaded}, but {release} is installed",
        "hint": "Reconnect: Python cannot replace the modules that it has loaded."}})
if loaded is None and directory not in sys.path:
    sys.path.insert(0, directory)
try:
    from trigpoint.server.bridge.dispatch import dispatch
except ImportError as error:
    sys.path_importer_cache.pop(directory, None)
    return json.dumps({"error": {
        "sqlstate": "58P01",
        "message": f"the server cannot load Trigpoint's Python code from {directory}",
        "detail": str(error),
        "hint": "Run \"trigpoint init\" on the server's machine, then reconnect."}})
GD["trigpoint.release"] = release
return dispatch(entry, arguments)
$python$;
COMMENT ON FUNCTION trigpoint._python IS 'Internal: runs an entry point of pyext and returns its value or its error as JSON.';

-- An error raised in PL/Python would carry a traceback, so Python returns it and it is raised here.
CREATE OR REPLACE FUNCTION trigpoint._call(entry text, arguments jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    answer jsonb := trigpoint._python(entry, arguments::text)::jsonb;
    error jsonb := answer -> 'error';
    code text := error ->> 'sqlstate';
    message text := error ->> 'message';
    detail text := error ->> 'detail';
    hint text := error ->> 'hint';
BEGIN
    IF error IS NULL THEN
        RETURN nullif(answer -> 'value', 'null');
    ELSIF detail IS NULL AND hint IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message;
    ELSIF detail IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message, HINT = hint;
    ELSIF hint IS NULL THEN
        RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail;
    END IF;
    RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail, HINT = hint;
END $$;
COMMENT ON FUNCTION trigpoint._call IS 'Internal: runs an entry point of pyext with a JSON array of arguments.';

-- All queries made under a STABLE function see the snapshot of the query that called it.
CREATE OR REPLACE FUNCTION trigpoint._in_one_snapshot() RETURNS void
LANGUAGE plpython3u STABLE SET search_path FROM CURRENT AS $python$
import sys

database = sys.modules.get("trigpoint.server.bridge.database")
if database:
    database.run_pending_read()
$python$;
COMMENT ON FUNCTION trigpoint._in_one_snapshot IS 'Internal: lets pyext make several queries on one snapshot.';

-- Binary COPY stores rows several times faster than anything else that PL/Python can reach, but
-- it reads only from a file, which takes a superuser. Hence the definer's rights, and the limit
-- to result tables. The server clears this folder when it starts.
CREATE OR REPLACE FUNCTION trigpoint._copy_result(target text, columns text[], data bytea)
RETURNS void LANGUAGE plpython3u STRICT SECURITY DEFINER SET search_path FROM CURRENT AS $python$
import os
import tempfile

if not target.startswith("result_"):
    plpy.error(f"{target} is not a result table", sqlstate="42501")
folder = os.path.abspath("base/pgsql_tmp")
os.makedirs(folder, exist_ok=True)
with tempfile.NamedTemporaryFile(prefix="pgsql_tmp_trigpoint", dir=folder) as file:
    file.write(data)
    file.flush()
    plpy.execute("COPY trigpoint.{} ({}) FROM {} (FORMAT binary)".format(
        plpy.quote_ident(target),
        ", ".join(map(plpy.quote_ident, columns)),
        plpy.quote_literal(file.name)))
$python$;
REVOKE ALL ON FUNCTION trigpoint._copy_result FROM PUBLIC;
COMMENT ON FUNCTION trigpoint._copy_result IS 'Internal: appends rows in binary COPY format to a result table.';
