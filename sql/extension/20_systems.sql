CREATE OR REPLACE FUNCTION trigpoint.add_system(
    system text, origin_latitude float8, origin_longitude float8,
    false_north float8 DEFAULT 0, false_east float8 DEFAULT 0, unit text DEFAULT 'metre',
    korean_name text DEFAULT NULL, projection text DEFAULT 'gauss_double',
    ellipsoid text DEFAULT 'bessel', scale_factor float8 DEFAULT 1, old_longitudes boolean DEFAULT NULL)
RETURNS integer LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._call('functions.add_system.add_system', jsonb_build_array(
        system, origin_latitude, origin_longitude, false_north, false_east, unit, korean_name,
        projection, ellipsoid, scale_factor, old_longitudes))::integer
$$;
COMMENT ON FUNCTION trigpoint.add_system IS 'Adds a plane system in Korea and returns its SRID. The unit is metre or 간 (kan), and the false origin is in that unit. On Bessel the longitude is an old Korean one unless old_longitudes is false.';
