CALL pg_temp.describe('system', 'Coordinate systems: those shipped, those added by trigpoint.add_system, and each EPSG:n in use. A definition never changes.', $$ {
    "kind": "projected, geographic, geocentric or local.",
    "srid": "Row of spatial_ref_sys. NULL for the local system.",
    "projection": "gauss_double or transverse_mercator. NULL where spatial_ref_sys holds the definition.",
    "ellipsoid": "bessel (datum Korean 1985) or grs80 (Korea 2000).",
    "origin_latitude": "Latitude of the projection's origin, in degrees.",
    "origin_longitude": "Longitude of the projection's origin, in degrees.",
    "scale_factor": "Scale at the origin.",
    "false_north": "Northing of the origin, in the system's unit.",
    "false_east": "Easting of the origin, in the system's unit.",
    "unit_metres": "Metres in one unit of north and east.",
    "old_longitudes": "True when the system's longitudes are the old Korean ones, 10.405 arc-seconds less than those of Korean 1985."
} $$);

-- EPSG:5189 turns about a point in Korea. TOWGS84 turns about the Earth's centre, and the other way
-- round, so these are the same shift rewritten and not EPSG's own figures.
CREATE OR REPLACE VIEW trigpoint._system_reference AS
SELECT srid, 'TRIGPOINT'::text AS auth_name, srid AS auth_srid,
    format('PROJCS["%s",GEOGCS["%s",DATUM["%s",SPHEROID[%s],TOWGS84[%s],AUTHORITY["EPSG","%s"]],'
           'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","%s"]],'
           'PROJECTION["%s"],PARAMETER["latitude_of_origin",%s],PARAMETER["central_meridian",%s],'
           'PARAMETER["scale_factor",%s],PARAMETER["false_easting",%s],'
           'PARAMETER["false_northing",%s],UNIT["%s",%s]]',
           'Trigpoint ' || translate(system, '"\', '__'), geographic, datum, spheroid, to_wgs84,
           datum_code, geographic_code, method, origin_latitude, meridian, scale_factor, false_east,
           false_north, CASE unit_metres WHEN 1 THEN 'metre' ELSE 'kan' END, unit_metres) AS srtext,
    format('+proj=%s +lat_0=%s +lon_0=%s +k=%s +x_0=%s +y_0=%s +ellps=%s +towgs84=%s %s +no_defs',
           proj, origin_latitude, meridian, scale_factor, false_east * unit_metres,
           false_north * unit_metres, ellps, to_wgs84,
           CASE unit_metres WHEN 1 THEN '+units=m' ELSE '+to_meter=' || unit_metres END) AS proj4text
FROM trigpoint.system
JOIN (VALUES
    ('bessel', 'bessel', 'Korean 1985', 4162, 'Korean_Datum_1985', 6162,
     '"Bessel 1841",6377397.155,299.1528128',
     '-114.619985,475.96297,675.018329,1.162,-2.347,-1.592,6.342'),
    ('grs80', 'GRS80', 'Korea 2000', 4737, 'Geocentric_datum_of_Korea', 6737,
     '"GRS 1980",6378137,298.257222101', '0,0,0,0,0,0,0')
) AS d (ellipsoid, ellps, geographic, geographic_code, datum, datum_code, spheroid, to_wgs84)
    USING (ellipsoid)
JOIN (VALUES
    ('gauss_double', 'gstmerc', 'Gauss_Schreiber_Transverse_Mercator'),
    ('transverse_mercator', 'tmerc', 'Transverse_Mercator')
) AS p (projection, proj, method) USING (projection),
LATERAL (SELECT origin_longitude + old_longitudes::integer * 10.405 / 3600) AS m (meridian);
CALL pg_temp.describe('_system_reference', 'Internal: the rows of spatial_ref_sys for the systems that Trigpoint defines.', $$ {
    "srid": "As in spatial_ref_sys.", "auth_name": "As in spatial_ref_sys.", "auth_srid": "As in spatial_ref_sys.",
    "srtext": "As in spatial_ref_sys.", "proj4text": "As in spatial_ref_sys."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._find_system(name text) RETURNS trigpoint.system
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    wanted text := lower(btrim(normalize(name)) COLLATE "C");
    code integer := substring(wanted FROM '^(?:epsg|esri) ?: ?([0-9]{1,6})$');
    known trigpoint.system;
    reference record;
BEGIN
    SELECT * INTO known FROM trigpoint.system s
    WHERE wanted IN (lower(s.system), lower(s.korean_name), s.korean_name || '원점', s.korean_name || ' 원점')
        OR s.system = 'EPSG:' || code OR (s.srid = code AND s.projection IS NOT NULL);
    IF FOUND THEN
        RETURN known;
    END IF;
    SELECT coalesce(srtext, '') AS wkt, coalesce(proj4text, '') AS proj INTO reference
    FROM @gis@.spatial_ref_sys WHERE srid = code;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('coordinate system "%s" is not known', name),
            HINT = CASE
                WHEN code IS NOT NULL THEN format('spatial_ref_sys has no SRID %s.', code)
                WHEN wanted ~ '^[0-9]+$' THEN format('Did you mean "EPSG:%s"?', wanted)
                ELSE format('Use EPSG:n or one of %s; or add it with trigpoint.add_system.',
                            (SELECT string_agg(system, ', ' ORDER BY srid) FROM trigpoint.system
                             WHERE system NOT LIKE 'EPSG:%')) END;
    END IF;
    known.system := 'EPSG:' || code;
    known.srid := code;
    known.old_longitudes := false;
    known.description := substring(reference.wkt FROM '"([^"]*)"');
    known.kind := CASE
        WHEN reference.wkt ~ 'PROJCR?S\[' THEN 'projected'
        WHEN reference.proj ~ '\+proj=(geocent|cart)' OR reference.wkt ~ '^GEOCCS|CS\[Cartesian,3' THEN 'geocentric'
        WHEN reference.proj ~ '\+proj=(longlat|latlong)' OR reference.wkt ~ 'GEOGCR?S\[' THEN 'geographic'
        WHEN reference.proj ~ '\+proj=' THEN 'projected' END;
    known.unit_metres := CASE WHEN known.kind <> 'projected' THEN 1 ELSE coalesce(
        substring(reference.wkt FROM 'PROJECTION\[(?:(?!UNIT\[).)*UNIT\["[^"]*", *([0-9.eE+-]+)')::float8,
        substring(reference.proj FROM '\+to_meter=([0-9.eE+-]+)')::float8,
        CASE substring(reference.proj FROM '\+units=(\S+)')
            WHEN 'ft' THEN 0.3048 WHEN 'us-ft' THEN 1200 / 3937::float8 WHEN 'km' THEN 1000 END,
        substring(reference.wkt FROM 'CS\[Cartesian(?:(?!UNIT\[).)*UNIT\["[^"]*", *([0-9.eE+-]+)')::float8,
        CASE WHEN reference.proj !~ '\+units=(?!m\M)' THEN 1 END) END;
    IF known.kind IS NULL OR known.unit_metres IS NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the kind or unit of SRID %s cannot be told from spatial_ref_sys', code),
            HINT = 'Give its row an srtext, or a proj4text with +proj and +to_meter.';
    END IF;
    RETURN known;
END $$;
COMMENT ON FUNCTION trigpoint._find_system IS 'Internal: a system''s row by any of its names, made up for an EPSG:n not yet in use. Writes nothing.';

CREATE OR REPLACE FUNCTION trigpoint._system(name text) RETURNS text
LANGUAGE plpgsql STRICT SECURITY DEFINER @pinned@ AS $$
DECLARE
    known trigpoint.system;
BEGIN
    IF EXISTS (SELECT FROM trigpoint.system WHERE system = name) THEN
        RETURN name;
    END IF;
    known := trigpoint._find_system(name);
    IF NOT EXISTS (SELECT FROM trigpoint.system WHERE system = known.system) THEN
        INSERT INTO trigpoint.system SELECT known.* ON CONFLICT DO NOTHING;
    END IF;
    RETURN known.system;
END $$;
COMMENT ON FUNCTION trigpoint._system IS 'Internal: the canonical name of a system. Registers an EPSG:n on first use.';

CREATE OR REPLACE FUNCTION trigpoint._hold_system(name text) RETURNS void
LANGUAGE plpgsql STRICT SECURITY DEFINER @pinned@ AS $$
BEGIN
    LOOP
        name := trigpoint._system(name);
        PERFORM FROM trigpoint.system WHERE system = name FOR KEY SHARE;
        EXIT WHEN FOUND;
    END LOOP;
    PERFORM trigpoint._note_writer('system', ARRAY[name]);
END $$;
COMMENT ON FUNCTION trigpoint._hold_system IS 'Internal: keeps a system from being deleted under new rows that name it.';

CREATE OR REPLACE FUNCTION trigpoint._system_digest(name text) RETURNS text
LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    s trigpoint.system := trigpoint._find_system(name);
BEGIN
    RETURN left(encode(sha256(convert_to(jsonb_build_array(
        s.system, s.kind, s.projection, s.ellipsoid, s.origin_latitude, s.origin_longitude,
        s.scale_factor, s.false_north, s.false_east, s.unit_metres, s.old_longitudes,
        (SELECT ARRAY[auth_name, auth_srid::text, srtext, proj4text]::text[] FROM @gis@.spatial_ref_sys
         WHERE srid = s.srid AND s.projection IS NULL))::text, 'UTF8')), 'hex'), 16);
END $$;
COMMENT ON FUNCTION trigpoint._system_digest IS 'Internal: changes when a system''s name comes to mean something else.';

CREATE OR REPLACE FUNCTION trigpoint._system_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER @pinned@ AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        INSERT INTO @gis@.spatial_ref_sys SELECT * FROM trigpoint._system_reference WHERE srid = NEW.srid
        ON CONFLICT DO NOTHING;
        IF NEW.projection IS NOT NULL AND NOT EXISTS (
            SELECT FROM @gis@.spatial_ref_sys NATURAL JOIN trigpoint._system_reference WHERE srid = NEW.srid)
        THEN
            RAISE duplicate_object USING
                MESSAGE = format('SRID %s, meant for system "%s", is taken', NEW.srid, NEW.system),
                HINT = 'Give that row of spatial_ref_sys another SRID.';
        END IF;
    ELSIF TG_OP = 'UPDATE' THEN
        IF to_jsonb(NEW) - '{description, korean_name}'::text[]
            <> to_jsonb(OLD) - '{description, korean_name}'::text[]
        THEN
            RAISE restrict_violation USING
                MESSAGE = format('the definition of system "%s" cannot change', OLD.system),
                HINT = 'Add another with trigpoint.add_system, and move the coordinates to it.';
        END IF;
    ELSIF EXISTS (SELECT FROM trigpoint.coordinate WHERE system = OLD.system)
        OR EXISTS (SELECT FROM trigpoint.observation WHERE system = OLD.system)
    THEN
        RAISE foreign_key_violation USING MESSAGE = format('system "%s" is in use', OLD.system),
            HINT = 'Delete its coordinates and observations first.';
    ELSE
        PERFORM trigpoint._require_sight('system', ARRAY[OLD.system]);
        DELETE FROM @gis@.spatial_ref_sys
        WHERE srid = OLD.srid AND auth_name = 'TRIGPOINT' AND OLD.projection IS NOT NULL;
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._system_written IS 'Internal: keeps spatial_ref_sys in step with the systems, and guards those in use.';

CREATE OR REPLACE TRIGGER keep_in_step AFTER INSERT OR UPDATE OR DELETE ON trigpoint.system
FOR EACH ROW EXECUTE FUNCTION trigpoint._system_written();

INSERT INTO trigpoint.system (system, korean_name, kind, srid, description) VALUES
    ('local', NULL, 'local', NULL, 'Flat, with no place on Earth'),
    ('korea2000', '세계측지계', 'geographic', 4737, 'Latitude and longitude on GRS80')
ON CONFLICT (system) DO NOTHING;

-- The old origins are from Yang and Jin (2008), Table 1.
INSERT INTO trigpoint.system (
    system, korean_name, kind, srid, projection, ellipsoid, origin_latitude, origin_longitude,
    scale_factor, false_north, false_east, old_longitudes, description)
SELECT system, korean_name, 'projected', srid, 'gauss_double', 'bessel',
    lat[1] + lat[2] / 60 + lat[3] / 3600, lon[1] + lon[2] / 60 + lon[3] / 3600,
    1, false_north, false_east, true, description
FROM (VALUES
    ('west', '서부', 910001, '{38, 0, 0}'::float8[], '{125, 0, 0}'::float8[], 500000, 200000, 'West belt'),
    ('central', '중부', 910002, '{38, 0, 0}', '{127, 0, 0}', 500000, 200000, 'Central belt'),
    ('east', '동부', 910003, '{38, 0, 0}', '{129, 0, 0}', 500000, 200000, 'East belt'),
    ('east_sea', '동해', 910004, '{38, 0, 0}', '{131, 0, 0}', 500000, 200000, 'East Sea belt'),
    ('jeju', '제주', 910005, '{38, 0, 0}', '{127, 0, 0}', 550000, 200000, 'Central belt on Jeju'),
    ('mangsan', '망산', 910011, '{37, 43, 7.060}', '{126, 22, 24.596}', 0, 0, 'Old origin: Ganghwa'),
    ('gyeyang', '계양', 910012, '{37, 33, 1.124}', '{126, 42, 49.685}', 0, 0, 'Old origin: Bucheon, Gimpo, Incheon'),
    ('jobon', '조본', 910013, '{37, 26, 35.262}', '{127, 14, 7.397}', 0, 0, 'Old origin: Seongnam, Gwangju'),
    ('gari', '가리', 910014, '{37, 25, 30.532}', '{126, 51, 59.430}', 0, 0, 'Old origin: Anyang, Incheon, Siheung'),
    ('deunggyeong', '등경', 910015, '{37, 11, 52.885}', '{126, 51, 32.845}', 0, 0, 'Old origin: Suwon, Hwaseong, Pyeongtaek'),
    ('gocho', '고초', 910016, '{37, 9, 3.530}', '{127, 14, 41.585}', 0, 0, 'Old origin: Yongin, Anseong')
) AS shipped (system, korean_name, srid, lat, lon, false_north, false_east, description)
ON CONFLICT (system) DO NOTHING;

-- A dump of this schema alone brings back the systems without their rows in spatial_ref_sys.
INSERT INTO @gis@.spatial_ref_sys SELECT * FROM trigpoint._system_reference ON CONFLICT DO NOTHING;

CREATE OR REPLACE FUNCTION trigpoint._name_system() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    NEW.system := trigpoint._system(NEW.system);
    RETURN NEW;
END $$;
COMMENT ON FUNCTION trigpoint._name_system IS 'Internal: replaces a system''s other names by its canonical one.';

CREATE OR REPLACE TRIGGER name_system BEFORE INSERT OR UPDATE OF system ON trigpoint.network
FOR EACH ROW WHEN (NEW.system IS NOT NULL) EXECUTE FUNCTION trigpoint._name_system();
CREATE OR REPLACE TRIGGER name_system BEFORE INSERT OR UPDATE OF system ON trigpoint.observation
FOR EACH ROW WHEN (NEW.system IS NOT NULL) EXECUTE FUNCTION trigpoint._name_system();
