CREATE OR REPLACE FUNCTION trigpoint.project(latitude float8, longitude float8, system text)
RETURNS TABLE (north float8, east float8, scale_factor float8, convergence float8)
LANGUAGE sql STABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.points.project',
        jsonb_build_array(latitude, longitude, system))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.project IS 'Plane coordinates, point scale and convergence (degrees from true to grid north) of a latitude and longitude on the system''s own ellipsoid. No datum shift. The Bessel systems take old Korean longitudes.';

CREATE OR REPLACE FUNCTION trigpoint.unproject(north float8, east float8, system text)
RETURNS TABLE (latitude float8, longitude float8, scale_factor float8, convergence float8)
LANGUAGE sql STABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.points.unproject',
        jsonb_build_array(north, east, system))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.unproject IS 'The inverse of trigpoint.project.';

CREATE OR REPLACE FUNCTION trigpoint.grid_line(
    from_north float8, from_east float8, to_north float8, to_east float8, system text)
RETURNS TABLE (grid_distance float8, scale_ppm float8, ellipsoid_distance float8,
    grid_azimuth float8, convergence float8, arc_to_chord_arcsec float8, geodetic_azimuth float8)
LANGUAGE sql STABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.lines.between_points',
        jsonb_build_array(from_north, from_east, to_north, to_east, system))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.grid_line IS 'A line on the plane and on the ellipsoid, in metres and degrees, with its line scale (less 1, in ppm) and t-T. grid_azimuth = geodetic_azimuth - convergence + t-T.';

CREATE OR REPLACE FUNCTION trigpoint.compare_line(
    network text, from_station text, to_station text, set_name text DEFAULT 'unified')
RETURNS TABLE (system text, d_north float8, d_east float8,
    grid_distance float8, scale_ppm float8, ellipsoid_distance float8,
    grid_azimuth float8, convergence float8, arc_to_chord_arcsec float8, geodetic_azimuth float8)
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT * FROM jsonb_to_recordset(trigpoint._call('functions.lines.compare',
        jsonb_build_array(network, from_station, to_station, set_name))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.compare_line IS 'One line in every plane system that has both stations, in metres and degrees: from the latest unification, or from the coordinate set named.';

CREATE OR REPLACE FUNCTION trigpoint.to_geocentric(
    latitude float8, longitude float8, ellipsoidal_height float8, ellipsoid text DEFAULT 'grs80')
RETURNS TABLE (ecef_x float8, ecef_y float8, ecef_z float8)
LANGUAGE sql IMMUTABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.points.to_geocentric',
        jsonb_build_array(latitude, longitude, ellipsoidal_height, ellipsoid))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.to_geocentric IS 'Geocentric X, Y and Z in metres. The ellipsoid is grs80, bessel or wgs84.';

CREATE OR REPLACE FUNCTION trigpoint.from_geocentric(
    ecef_x float8, ecef_y float8, ecef_z float8, ellipsoid text DEFAULT 'grs80')
RETURNS TABLE (latitude float8, longitude float8, ellipsoidal_height float8)
LANGUAGE sql IMMUTABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.points.from_geocentric',
        jsonb_build_array(ecef_x, ecef_y, ecef_z, ellipsoid))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.from_geocentric IS 'The inverse of trigpoint.to_geocentric.';

CREATE OR REPLACE FUNCTION trigpoint.shift_datum(
    x float8, y float8, z float8, translation float8[], rotation_arcsec float8[], scale_ppm float8,
    convention text, pivot float8[] DEFAULT '{0, 0, 0}', inverse boolean DEFAULT false)
RETURNS TABLE (ecef_x float8, ecef_y float8, ecef_z float8)
LANGUAGE sql IMMUTABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT * FROM jsonb_to_record(trigpoint._call('functions.points.shift_datum', jsonb_build_array(
        x, y, z, translation, rotation_arcsec, scale_ppm, convention, pivot, inverse))) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.shift_datum IS 'Seven-parameter shift of geocentric coordinates; Molodensky-Badekas when given a pivot. The convention is position_vector or coordinate_frame, which differ in the sign of the rotations.';

CREATE OR REPLACE FUNCTION trigpoint.parse_angle(angle text, unit text DEFAULT 'degree') RETURNS float8
LANGUAGE sql IMMUTABLE STRICT @pinned@ AS $$
    SELECT trigpoint._call('functions.points.parse_angle', jsonb_build_array(angle, unit))::float8
$$;
COMMENT ON FUNCTION trigpoint.parse_angle IS 'Decimal degrees from text such as 127-3-15.26, 127°03′15.26″E or 127도 03분 15.26초. The unit of a bare number is degree, gon or dmmss.';

CREATE OR REPLACE FUNCTION trigpoint.format_dms(degrees float8, decimals integer DEFAULT 4) RETURNS text
LANGUAGE sql IMMUTABLE STRICT @pinned@ AS $$
    SELECT trigpoint._call('functions.points.format_dms', jsonb_build_array(degrees, decimals)) #>> '{}'
$$;
COMMENT ON FUNCTION trigpoint.format_dms IS 'Decimal degrees as text such as 127°03′15.2647″, with that many decimals of seconds.';

CREATE OR REPLACE FUNCTION trigpoint.geoid_height(latitude float8, longitude float8, geoid_grid text)
RETURNS float8 LANGUAGE sql STABLE STRICT @pinned@ AS $$
    SELECT trigpoint._call('functions.points.geoid_height', jsonb_build_array(latitude, longitude, geoid_grid))::float8
$$;
COMMENT ON FUNCTION trigpoint.geoid_height IS 'Height of sea level above GRS80 in metres, interpolated in a geoid grid. NULL outside it.';
