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
RETURN CASE WHEN current_setting('trigpoint.language', true) ~* '^ko($|[-_]|rean)' THEN 'ko' ELSE 'en' END;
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

CREATE OR REPLACE FUNCTION trigpoint._warn_if_stale(result bigint) RETURNS void
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    occasion text := (date_part('epoch', statement_timestamp()) * 1e6)::bigint || ': ';
    looked text := current_setting('trigpoint.looked_at', true);
BEGIN
    looked := CASE WHEN starts_with(looked, occasion) THEN looked ELSE occasion END;
    IF strpos(looked, ' ' || result || ' ') = 0 THEN
        PERFORM set_config('trigpoint.looked_at', looked || result || ' ', true);
        IF (SELECT stale FROM trigpoint._result_state WHERE result_id = result) THEN
            RAISE WARNING USING CONSTRAINT = 'warning.result_stale',
                MESSAGE = trigpoint._say('warning.result_stale', jsonb_build_object('result_id', result));
        END IF;
    END IF;
END $$;
COMMENT ON FUNCTION trigpoint._warn_if_stale IS 'Internal: warns that a result in use is stale, once a statement.';
