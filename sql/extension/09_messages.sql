-- A character that the client's encoding lacks would turn a warning into an error, and an error
-- into another.
CREATE OR REPLACE FUNCTION trigpoint._sayable(words text) RETURNS text
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    letter text;
BEGIN
    IF pg_client_encoding() <> 'UTF8' THEN
        FOR letter IN SELECT DISTINCT c FROM string_to_table(words, NULL) c WHERE ascii(c) > 127 LOOP
            BEGIN
                PERFORM convert_to(letter, pg_client_encoding());
            EXCEPTION WHEN untranslatable_character THEN
                words := replace(words, letter, format('<U+%s>', upper(lpad(
                    to_hex(ascii(letter)), greatest(4, length(to_hex(ascii(letter)))), '0'))));
            END;
        END LOOP;
    END IF;
    RETURN words;
END $$;
COMMENT ON FUNCTION trigpoint._sayable IS 'Internal: a message in characters that the client can be sent.';

CREATE OR REPLACE FUNCTION trigpoint._language() RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN lower(current_setting('trigpoint.language', true)) = 'ko' THEN 'ko' ELSE 'en' END;
COMMENT ON FUNCTION trigpoint._language IS 'Internal: the language in which the client wants its warnings.';

CREATE OR REPLACE FUNCTION trigpoint._say(code text, named_values jsonb) RETURNS text
LANGUAGE plpgsql STABLE @pinned@ AS $$
DECLARE
    catalogue CONSTANT jsonb := $catalogue$@catalogue@$catalogue$;
BEGIN
    RETURN trigpoint._sayable((
        SELECT string_agg(coalesce(named_values ->> part[1], part[2]), '' ORDER BY place)
        FROM regexp_matches(catalogue -> code ->> trigpoint._language(), '\{(\w+)\}|([^{]+)', 'g')
            WITH ORDINALITY p (part, place)));
END $$;
COMMENT ON FUNCTION trigpoint._say IS 'Internal: a message of the catalogue, for a warning that SQL raises.';
