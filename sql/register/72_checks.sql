INSERT INTO glossary VALUES ('check_id', 'Id that trigpoint.check_survey returned.');

CREATE OR REPLACE VIEW trigpoint.check_summary AS
SELECT c.result_id AS check_id, r.network, c.system, c.rule, c.checked_set, c.checked_result, c.reference_set,
    c.map_scale, c.limit_on, p.points, p.passed_points, p.failed_points,
    p.points - p.passed_points - p.failed_points AS unchecked_points, p.max_distance,
    CASE WHEN p.failed_points > 0 THEN false WHEN p.passed_points > 0 AND p.open_points = 0 THEN true END AS passed,
    nullif(array_to_string(r.warnings, E'\n'), '') AS warnings,
    r.arguments, r.settings, r.release, r.created_at, r.created_by, s.stale
FROM trigpoint.result_check c
JOIN trigpoint.result r ON r.id = c.result_id
JOIN trigpoint._result_state s USING (result_id),
LATERAL (
    SELECT count(*)::integer AS points, count(*) FILTER (WHERE status = 'passed')::integer AS passed_points,
        count(*) FILTER (WHERE status = 'failed')::integer AS failed_points,
        count(*) FILTER (WHERE status NOT IN ('passed', 'failed', 'held')) AS open_points,
        max(sqrt(d_north ^ 2 + d_east ^ 2)) AS max_distance
    FROM trigpoint.result_check_point WHERE result_id = c.result_id) p;
CALL pg_temp.describe('check_summary', 'One row for each check of a survey.', $$ {
    "rule": "ordinary, resurvey, rtk or rtk_resurvey.",
    "checked_set": "The coordinate set that was checked, or the first RTK session.",
    "checked_result": "The result that was checked, in place of a set.",
    "reference_set": "The set that it was compared with, or the second RTK session.",
    "map_scale": "Denominator of the scale of a graphical area's map. NULL for a numerical area.",
    "points": "Number of points.",
    "passed_points": "Number within their limits.",
    "failed_points": "Number beyond their limits.",
    "unchecked_points": "Number that could not be judged.",
    "max_distance": "Largest difference, in metres.",
    "passed": "False if a point failed. True if every point that was not held passed. Otherwise NULL."
} $$);

CREATE OR REPLACE VIEW trigpoint.check_point AS
SELECT (p.result_id << 26) + p.ordinal AS id, p.result_id AS check_id, r.network, p.station, p.class, c.system,
    p.north, p.east, p.reference_north, p.reference_east, p.d_north, p.d_east,
    sqrt(p.d_north ^ 2 + p.d_east ^ 2) AS distance, p.tolerance, c.limit_on, p.status,
    CASE p.status WHEN 'passed' THEN true WHEN 'failed' THEN false END AS passed,
    CASE p.status WHEN 'passed' THEN trigpoint.round_half_even(p.north, l.decimals) END AS final_north,
    CASE p.status WHEN 'passed' THEN trigpoint.round_half_even(p.east, l.decimals) END AS final_east,
    s.stale, p.geom
FROM trigpoint.result_check_point p
JOIN trigpoint.result_check c USING (result_id)
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = p.result_id
JOIN trigpoint.result_input i USING (result_id),
LATERAL (SELECT (i.sources #>> '{limits, coordinate_decimals, value}')::float8::integer AS decimals) l;
CALL pg_temp.describe('check_point', 'Each point of each check: checked less reference, against the limit of its class.', $$ {
    "class": "Class in station_class by which it was judged. NULL if it has none that is known.",
    "reference_north": "Northing in the reference set, in the system's unit.",
    "reference_east": "Easting in the reference set, in the system's unit.",
    "d_north": "Checked less reference northing, in metres.",
    "d_east": "Checked less reference easting, in metres.",
    "distance": "Length of that difference (연결교차), in metres.",
    "tolerance": "The limit, in metres.",
    "status": "passed; failed; no_limit, for want of a class; unpaired, if it is on one side only; held, if the result did not compute it; or identical, if one side is a copy of the other.",
    "passed": "NULL unless it was judged.",
    "final_north": "North of a point that passed, rounded half to even.",
    "final_east": "East of a point that passed, rounded half to even."
} $$);
