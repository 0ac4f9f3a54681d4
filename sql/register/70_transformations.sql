CALL pg_temp.describe('_working_system', 'Internal: projections tied to no datum, through which transformations pass.', $$ {
    "srid": "Its row of spatial_ref_sys, which lets ST_Transform cache the conversion.",
    "definition": "PROJ string."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._working_srid(wanted text) RETURNS integer
LANGUAGE plpgsql STRICT @pinned@ AS $$
DECLARE
    number integer;
BEGIN
    SELECT srid INTO number FROM trigpoint._working_system JOIN @gis@.spatial_ref_sys USING (srid)
    WHERE definition = wanted AND proj4text = wanted;
    WHILE NOT FOUND LOOP
        DELETE FROM trigpoint._working_system WHERE srid = number;
        INSERT INTO trigpoint._working_system (definition) VALUES (wanted) RETURNING srid INTO number;
        INSERT INTO @gis@.spatial_ref_sys (srid, proj4text) VALUES (number, wanted) ON CONFLICT DO NOTHING;
    END LOOP;
    RETURN number;
END $$;
COMMENT ON FUNCTION trigpoint._working_srid IS 'Internal: the SRID of a working projection, made on first use.';

INSERT INTO @gis@.spatial_ref_sys (srid, proj4text)
SELECT srid, definition FROM trigpoint._working_system ON CONFLICT DO NOTHING;

INSERT INTO glossary VALUES ('transformation_id', 'Id that trigpoint.fit_transformation returned.');

CREATE OR REPLACE VIEW trigpoint.transformation AS
SELECT t.result_id AS transformation_id, r.network, from_system, to_system, from_set, to_set, method,
    reprojected, stations, outliers, dof, sigma, rms_residual, max_residual, rms_left_out, max_left_out,
    rotation_arcsec, scale_ppm, s.stale, nullif(array_to_string(r.warnings, E'\n'), '') AS warnings,
    r.arguments, r.settings, r.release, r.created_at, r.created_by,
    (i.sources ->> 'unification')::bigint AS from_unification,
    trigpoint._texts(i.sources -> 'results')::bigint[] AS made_from,
    CASE WHEN NOT bends AND cardinality(forward) = 6 AND num_nonnulls(VARIADIC working_srids) = 0
        THEN ARRAY[forward[5], forward[4], forward[6], forward[2], forward[1], forward[3]] END AS coefficients,
    ARRAY[@gis@.ST_XMin(from_extent), @gis@.ST_YMin(from_extent),
          @gis@.ST_XMax(from_extent), @gis@.ST_YMax(from_extent)] AS reach
FROM trigpoint.result_transformation t
JOIN trigpoint.result r ON r.id = t.result_id
LEFT JOIN trigpoint.result_input i USING (result_id)
JOIN trigpoint._result_state s USING (result_id);
CALL pg_temp.describe('transformation', 'One row for each fitted transformation. It gives the same answers for as long as it is kept, stale or not.', $$ {
    "from_set": "Coordinate set of the sources, or unified.",
    "to_set": "Coordinate set of the targets, or unified.",
    "method": "shift, rigid, similarity, affine, seven_parameter, interpolated or mean_deviation; or published or chained, which were not fitted.",
    "from_unification": "The unification whose coordinates were used, if any.",
    "made_from": "The base of a mean deviation, or the two transformations that were chained.",
    "coefficients": "{a, b, c, d, e, f} of north' = a north + b east + c and east' = d north + e east + f, in the systems' units. NULL if it is no such map of the two grids.",
    "reach": "The least x and y and the greatest x and y in the source system. What lies beyond is far outside.",
    "reprojected": "True when the sources were re-projected into the target plane before the fit.",
    "stations": "Number of common stations used.",
    "outliers": "Common stations that were set aside because they do not fit.",
    "dof": "Degrees of freedom; for an interpolation, those of its similarity.",
    "sigma": "Estimated standard deviation of one coordinate difference, in metres; for an interpolation, about its similarity. NULL with no redundancy.",
    "rms_residual": "Root mean square length of the residuals of the stations used, in metres.",
    "max_residual": "Longest residual of a station used, in metres.",
    "rms_left_out": "Root mean square error at a used station when it is left out of the fit, in metres: the error to expect elsewhere.",
    "max_left_out": "Largest such error, in metres.",
    "rotation_arcsec": "Grid azimuth in the target less that in the source, over the stations used, in arc-seconds. NULL unless both are planes.",
    "scale_ppm": "Grid length in the target over that in the source, less 1, in ppm. NULL unless both are planes."
} $$);

CREATE OR REPLACE VIEW trigpoint.transformation_parameter AS
SELECT result_id AS transformation_id, r.network, parameter, value, sigma, unit, s.stale
FROM trigpoint.result_transformation_parameter p
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = p.result_id;
CALL pg_temp.describe('transformation_parameter', 'Parameters of target = pivot + shift + matrix (source - pivot), where the source is taken after any re-projection.', $$ {
    "parameter": "Its name. A plane rotation is clockwise: it adds to grid azimuths. Rotations about x, y and z follow the position-vector convention. The translation is the shift for a pivot at the Earth's centre.",
    "value": "In the unit beside it.",
    "sigma": "Standard deviation, scaled by the fit's own residuals. NULL for the pivot, and with no redundancy.",
    "unit": "m, arcsec, ppm or ratio."
} $$);

CREATE OR REPLACE VIEW trigpoint.transformation_residual AS
SELECT c.id, result_id AS transformation_id, r.network, station, status,
    residual_north, residual_east, residual_up,
    sqrt(residual_north ^ 2 + residual_east ^ 2) AS residual,
    left_out_north, left_out_east, sqrt(left_out_north ^ 2 + left_out_east ^ 2) AS left_out,
    s.stale, geom, source_y AS source_north, source_x AS source_east, target_y AS target_north, target_x AS target_east
FROM trigpoint.result_common_station c
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = c.result_id;
CALL pg_temp.describe('transformation_residual', 'How each common station fits a transformation: transformed less given.', $$ {
    "status": "used; outlier; excluded, by the call or because nothing was fitted; or duplicate of another station on both sides.",
    "source_north": "Northing or latitude in the source system. NULL if it was not recorded.",
    "source_east": "Easting or longitude in the source system.",
    "target_north": "Given northing or latitude in the target system.",
    "target_east": "Given easting or longitude in the target system.",
    "residual_north": "Residual northwards, in metres.",
    "residual_east": "Residual eastwards, in metres.",
    "residual_up": "Residual upwards, in metres. NULL unless seven parameters were fitted with heights.",
    "residual": "Horizontal length of the residual, in metres.",
    "left_out_north": "Error northwards of a fit made without this station, in metres.",
    "left_out_east": "Error eastwards of a fit made without this station, in metres.",
    "left_out": "Horizontal length of that error, in metres. NULL when the others determine no fit."
} $$);
