CREATE OR REPLACE FUNCTION trigpoint.version() RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE @pinned@ AS $$ SELECT '@release@' $$;
COMMENT ON FUNCTION trigpoint.version IS 'The installed release.';

CREATE OR REPLACE FUNCTION trigpoint.full_version()
RETURNS TABLE (part text, version text, problem text)
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    hint text;
BEGIN
    RETURN QUERY VALUES
        ('postgresql', current_setting('server_version'), NULL),
        ('postgis', @gis@.postgis_lib_version(), NULL),
        ('extension', '@release@', NULL);

    part := 'register';
    BEGIN
        SELECT version_num INTO version FROM trigpoint.alembic_version;
        IF version IS DISTINCT FROM '@revision@' THEN
            problem := 'this release needs format @revision@. Run "trigpoint init".';
        ELSIF trigpoint._register_release() <> '@release@' THEN
            problem := 'its views and triggers are from another release. Run "trigpoint init".';
        END IF;
    EXCEPTION WHEN undefined_table OR undefined_function THEN
        problem := 'it is not installed. Run "trigpoint init".';
    END;
    RETURN NEXT;

    BEGIN
        RETURN QUERY SELECT *, NULL
        FROM jsonb_to_recordset(trigpoint._call('functions.version.parts', '[]')) AS r(part text, version text);
    EXCEPTION WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        RETURN QUERY VALUES ('pyext', NULL, SQLERRM || '. ' || hint);
    END;
END $$;
COMMENT ON FUNCTION trigpoint.full_version IS 'Each part of the installation, its version, and what is wrong with it (NULL if nothing).';
