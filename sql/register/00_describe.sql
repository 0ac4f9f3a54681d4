-- pg_temp.describe comments a relation and all its columns. A column that it is not told about
-- takes its text from this glossary.

CREATE TEMPORARY TABLE glossary (name text PRIMARY KEY, meaning text) ON COMMIT DROP;
INSERT INTO glossary VALUES
    ('id', 'Unique integer key.'),
    ('network', 'Name of the network.'),
    ('station', 'Name of the station.'),
    ('system', 'Name of the coordinate system.'),
    ('set_name', 'Name of the coordinate set.'),
    ('description', 'Free text.'),
    ('korean_name', 'Korean name, accepted in place of the English one.'),
    ('attributes', 'Further columns of the imported file, or anything else that users keep here.'),
    ('north', 'Northing (X in Korea), in the system''s unit: metres unless it says otherwise.'),
    ('east', 'Easting (Y in Korea), in the system''s unit: metres unless it says otherwise.'),
    ('height', 'Height above sea level, in metres.'),
    ('latitude', 'Latitude on the system''s ellipsoid, in degrees.'),
    ('longitude', 'Longitude east on the system''s ellipsoid, in degrees: from Greenwich, or the old Korean one where trigpoint.system says so.'),
    ('ellipsoidal_height', 'Height above the system''s ellipsoid, in metres.'),
    ('geoid_height', 'Height of sea level above the GRS80 ellipsoid, in metres.'),
    ('ecef_x', 'Geocentric X, in metres.'),
    ('ecef_y', 'Geocentric Y, in metres.'),
    ('ecef_z', 'Geocentric Z, in metres.'),
    ('kind', 'Kind of observation.'),
    ('from_station', 'Station at which the line starts, or the instrument stands.'),
    ('to_station', 'Station at which the line ends, or the target stands.'),
    ('backsight', 'Station from which an angle is turned clockwise.'),
    ('direction_set', 'Name of the set of directions that share one orientation.'),
    ('observation_id', 'Id in trigpoint.observation.'),
    ('component', 'x, y or z for a vector; value for any other observation.'),
    ('result_id', 'Id in trigpoint.result.'),
    ('adjustment_id', 'Id that trigpoint.adjust or trigpoint.preanalyse returned.'),
    ('unification_id', 'Id that trigpoint.unify returned.'),
    ('from_system', 'Source coordinate system.'),
    ('to_system', 'Target coordinate system.'),
    ('stale', 'True when anything that this result rests on has changed since it was computed.'),
    ('dof', 'Degrees of freedom.'),
    ('sigma0', 'A-posteriori standard deviation of unit weight: 1 when the sigmas are right, NULL with no redundancy.'),
    ('arguments', 'Arguments of the call, as given.'),
    ('settings', 'Every option, with the value that was in force.'),
    ('warnings', 'What the computation assumed or left out.'),
    ('release', 'Release of Trigpoint that computed it.'),
    ('input_version', 'Version of the network''s inputs that the computation read.'),
    ('created_at', 'When it was made.'),
    ('created_by', 'Role that made it.'),
    ('geom', 'Place on the map, in WGS 84. NULL for a local system.');

CREATE OR REPLACE PROCEDURE pg_temp.describe(relation text, summary text, columns jsonb DEFAULT '{}')
LANGUAGE plpgsql AS $$
DECLARE
    target regclass := format('trigpoint.%I', relation);
    item record;
BEGIN
    EXECUTE format('COMMENT ON %s %s IS %L',
        (SELECT CASE relkind WHEN 'v' THEN 'VIEW' ELSE 'TABLE' END FROM pg_class WHERE oid = target),
        target, summary);
    FOR item IN
        SELECT attname, coalesce(columns ->> attname, meaning) AS meaning
        FROM pg_attribute LEFT JOIN glossary ON name = attname
        WHERE attrelid = target AND attnum > 0 AND NOT attisdropped
    LOOP
        EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', target, item.attname, item.meaning);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION trigpoint._register_release() RETURNS text
LANGUAGE sql IMMUTABLE @pinned@ AS $$ SELECT '@release@' $$;
COMMENT ON FUNCTION trigpoint._register_release IS 'Internal: the release that wrote the views and triggers.';

COMMENT ON SCHEMA trigpoint IS 'Survey control register, and the results computed from it.';
CALL pg_temp.describe('alembic_version', 'Internal: the format version of the register.');
