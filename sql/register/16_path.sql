-- A user's trigger runs under the path of the function whose statement fires it.
CREATE OR REPLACE FUNCTION trigpoint._path_for_triggers() RETURNS text
LANGUAGE plpgsql STABLE @pinned@ AS $$
DECLARE
    gis CONSTANT oid := '@gis@'::regnamespace;
BEGIN
    IF EXISTS (SELECT FROM pg_roles r WHERE NOT rolsuper AND rolname !~ '^pg_'
               AND (has_schema_privilege(r.oid, gis, 'CREATE')
                    OR pg_has_role(r.oid, (SELECT nspowner FROM pg_namespace WHERE oid = gis), 'MEMBER')))
        OR EXISTS (SELECT FROM pg_shdepend d JOIN pg_roles r ON r.oid = refobjid AND NOT rolsuper
                   LEFT JOIN pg_proc p ON (p.tableoid, p.oid) = (classid, objid)
                   WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
                       AND classid IN ('pg_proc'::regclass, 'pg_operator'::regclass) AND deptype = 'o'
                       AND (p.oid IS NULL OR (p.pronamespace = gis AND EXISTS (
                           SELECT FROM pg_proc b
                           WHERE b.proname = p.proname AND b.pronamespace = 'pg_catalog'::regnamespace))))
    THEN
        RETURN current_setting('search_path');
    END IF;
    RETURN 'pg_catalog, trigpoint, @gis@, pg_temp';
END $$;
COMMENT ON FUNCTION trigpoint._path_for_triggers IS 'Internal: the path for a function that edits the register. It has PostGIS''s schema if only superusers can put a name there.';
