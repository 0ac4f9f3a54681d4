INSERT INTO glossary VALUES
    ('traverse_id', 'Id that trigpoint.traverse or trigpoint.traverse_network returned.'),
    ('traverse_class', 'Class of traverse: first (1등도선), second (2등도선), supplementary (지적삼각보조점), or one that users add.'),
    ('line', 'Number of the line in a network of traverses; 1 for a single traverse.')
ON CONFLICT DO NOTHING;

CALL pg_temp.describe('traverse_limit', 'Limits on a traverse''s misclosures and size. A stored traverse keeps the limits that it was computed with.', $$ {
    "repetition_arcsec": "Angular limit for 배각법, to be multiplied by the root of the number of angles.",
    "azimuth_arcsec": "Angular limit for 방위각법, to be multiplied by the root of the number of angles.",
    "linear_metres": "Linear limit, to be multiplied by the length in hundreds of metres to the power linear_power.",
    "linear_power": "0.5 for the root of the length, 1 for the length itself.",
    "most_points": "Most points of a single traverse, both ends included. NULL: any number.",
    "most_points_if_forced": "The same, where the ground forces more.",
    "most_points_in_network": "Most points of one line of a network.",
    "most_length": "Greatest length of one line, in metres. NULL: any.",
    "verified": "False when the formulas of the misclosures' limits were not read in the rule's own text. Forms then say so."
} $$);

CREATE OR REPLACE VIEW trigpoint.traverse_summary AS
SELECT t.result_id AS traverse_id, r.network, t.system, m.method,
    t.route, t.route[1] = t.route[cardinality(t.route)] AS closed, t.backsight, t.closing_sight,
    cardinality(t.route) - 1 AS legs, t.angles, t.length,
    t.angular_misclosure, m.angular_limit, p.angular_passed,
    t.raw_misclosure_north, t.raw_misclosure_east,
    sqrt(t.raw_misclosure_north ^ 2 + t.raw_misclosure_east ^ 2) AS raw_misclosure,
    m.misclosure_north, m.misclosure_east, l.misclosure,
    CASE WHEN l.misclosure >= 1e-6 THEN t.length / l.misclosure END AS closure_ratio,
    m.linear_limit, p.linear_passed, p.angular_passed AND p.linear_passed AS passed,
    t.traverse_class, t.map_scale, m.sigma0,
    nullif(array_to_string(r.warnings, E'\n'), '') AS warnings,
    r.arguments, r.settings, r.release, r.created_at, r.created_by, s.stale,
    t.line, t.junctions, n.points, t.most_points, t.most_length,
    CASE WHEN num_nonnulls(t.most_points, t.most_length) > 0
        THEN (n.points > t.most_points OR t.length > t.most_length + 1e-6) IS NOT true END AS size_passed
FROM trigpoint.result_traverse t
JOIN trigpoint.result_traverse_method m USING (result_id, line)
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = t.result_id,
LATERAL (SELECT sqrt(m.misclosure_north ^ 2 + m.misclosure_east ^ 2) AS misclosure) l,
LATERAL (SELECT cardinality(t.route) - (t.route[1] = t.route[cardinality(t.route)])::integer AS points) n,
-- Rounding error must not fail a misclosure that is exactly on its limit.
LATERAL (SELECT abs(t.angular_misclosure) <= m.angular_limit + 1e-6 AS angular_passed,
                l.misclosure <= m.linear_limit + 1e-9 AS linear_passed) p;
CALL pg_temp.describe('traverse_summary', 'One row for each method of each traverse, or of each line of a network. A misclosure is computed minus known. Only the two Korean methods have limits.', $$ {
    "method": "least_squares, compass, transit, repetition (배각법) or azimuth (방위각법).",
    "route": "The stations in order, without the backsight and the closing sight.",
    "closed": "Whether the traverse ends where it began.",
    "backsight": "Station sighted from the first, to orient the traverse.",
    "closing_sight": "Station sighted from the last.",
    "legs": "Number of legs.",
    "angles": "Number of angles that share the angular misclosure.",
    "length": "Sum of the legs on the grid, in metres.",
    "angular_misclosure": "Carried minus known azimuth, in arc-seconds. NULL if nothing checks the angles.",
    "angular_limit": "Greatest angular misclosure allowed, in arc-seconds.",
    "angular_passed": "Whether the angular misclosure is within its limit.",
    "raw_misclosure_north": "Misclosure northwards before any correction, in metres.",
    "raw_misclosure_east": "Misclosure eastwards before any correction, in metres.",
    "raw_misclosure": "Linear misclosure before any correction, in metres.",
    "misclosure_north": "Misclosure northwards after spreading the angles, in metres.",
    "misclosure_east": "Misclosure eastwards after spreading the angles, in metres.",
    "misclosure": "Linear misclosure after spreading the angles, in metres. Least squares spreads nothing first.",
    "closure_ratio": "Length over linear misclosure: 45000 means 1:45,000. NULL if it closes exactly.",
    "linear_limit": "Greatest linear misclosure allowed, in metres.",
    "linear_passed": "Whether the linear misclosure is within its limit.",
    "junctions": "The ends of this line that are junctions. NULL for a single traverse.",
    "points": "Number of points, both ends included.",
    "most_points": "Most points allowed, even where the ground forces more.",
    "most_length": "Greatest length allowed, in metres.",
    "size_passed": "Whether the points and the length are within those limits. NULL if there are none.",
    "passed": "Whether both misclosures are within their limits. NULL if neither fails but one is not tested."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._usual_method(traverse bigint) RETURNS text
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT CASE WHEN junctions IS NULL THEN 'least_squares' ELSE 'repetition' END
    FROM trigpoint.result_traverse WHERE (result_id, line) = (traverse, 1)
$$;
COMMENT ON FUNCTION trigpoint._usual_method IS 'Internal: the method of a traverse that is meant when none is named.';

CREATE OR REPLACE VIEW trigpoint._traverse_row AS
SELECT (p.result_id << 26) + ((p.line - 1) << 16) + p.sequence * 8 + p.method_number AS id, r.network, t.system, m.method,
    s.stale, p.*
FROM trigpoint.result_traverse_station p
JOIN trigpoint.result_traverse_method m USING (result_id, line, method_number)
JOIN trigpoint.result_traverse t USING (result_id, line)
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = p.result_id;
CALL pg_temp.describe('_traverse_row', 'Internal: each station of a traverse with the leg that leaves it.');

CREATE OR REPLACE VIEW trigpoint.traverse_station AS
SELECT id, result_id AS traverse_id, network, system, method, sequence, station, north, east,
    angle, angle_correction, stale, geom, line, observed_angle,
    trigpoint.round_half_even(north, decimals) AS final_north, trigpoint.round_half_even(east, decimals) AS final_east
FROM trigpoint._traverse_row,
    (SELECT max(value)::integer AS decimals FROM trigpoint.rule_limit WHERE name = 'coordinate_decimals') d;
CALL pg_temp.describe('traverse_station', 'The stations of each traverse by each method. A closed traverse has its first station again as its last.', $$ {
    "method": "As in traverse_summary.",
    "sequence": "Place along the route, from 1.",
    "angle": "Mean angle, reduced to the grid, clockwise from the station before to the one after, in degrees.",
    "observed_angle": "The same angle as it was observed. NULL if it follows from azimuths, or was not recorded.",
    "final_north": "North, rounded half to even as rule_limit says.",
    "final_east": "East, rounded half to even as rule_limit says.",
    "angle_correction": "What the method adds to the angle, in arc-seconds."
} $$);

CREATE OR REPLACE VIEW trigpoint.traverse_leg AS
SELECT a.id, a.result_id AS traverse_id, a.network, a.system, a.method, a.sequence,
    a.station AS from_station, b.station AS to_station, a.distance, a.azimuth,
    a.d_north, a.d_east, a.correction_north, a.correction_east,
    sqrt(a.d_north ^ 2 + a.d_east ^ 2) AS adjusted_distance, a.stale,
    @gis@.ST_MakeLine(a.geom, b.geom)::@gis@.geometry(LineString, 4326) AS geom, a.line
FROM trigpoint._traverse_row a
JOIN trigpoint.result_traverse_station b
    ON (b.result_id, b.line, b.method_number, b.sequence) = (a.result_id, a.line, a.method_number, a.sequence + 1);
CALL pg_temp.describe('traverse_leg', 'The legs of each traverse by each method.', $$ {
    "method": "As in traverse_summary.",
    "sequence": "Place along the route, from 1.",
    "distance": "Mean length, reduced to the grid, in metres.",
    "azimuth": "Grid azimuth from the corrected angles, in degrees.",
    "d_north": "Adjusted latitude: how far north the leg runs, in metres.",
    "d_east": "Adjusted departure: how far east the leg runs, in metres.",
    "correction_north": "Adjusted latitude minus that from the uncorrected observations, in metres.",
    "correction_east": "Adjusted departure minus that from the uncorrected observations, in metres.",
    "adjusted_distance": "Length between the adjusted stations, in metres."
} $$);

CREATE OR REPLACE VIEW trigpoint.traverse_observation AS
SELECT o.result_id AS traverse_id, r.network, o.observation_id, o.kind, o.from_station, o.backsight, o.to_station,
    o.observed, o.instrument_height, o.target_height, s.stale
FROM trigpoint.result_traverse_observation o
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = o.result_id;
CALL pg_temp.describe('traverse_observation', 'The observations along each traverse, as they were booked and before any reduction.', $$ {
    "observed": "Metres or degrees.",
    "instrument_height": "Height of the instrument above from_station, in metres.",
    "target_height": "Height of the target above to_station, in metres."
} $$);

CREATE OR REPLACE VIEW trigpoint.traverse_junction AS
SELECT j.result_id AS traverse_id, r.network, j.method, j.station, j.line, j.sight, j.azimuth, j.mean_azimuth,
    j.north, j.east, j.mean_north, j.mean_east, s.stale
FROM trigpoint.result_junction j
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result r ON r.id = j.result_id;
CALL pg_temp.describe('traverse_junction', 'What each line of a network brings to a junction (교점), and the weighted mean there.', $$ {
    "method": "As in traverse_summary.",
    "sight": "The station to which the junction's azimuth points.",
    "azimuth": "That grid azimuth, as this line carries it from its other end, in degrees. NULL if that end is not oriented.",
    "mean_azimuth": "The weighted mean, in degrees.",
    "north": "Northing as this line carries it from its other end, in the system's unit.",
    "east": "Easting, likewise.",
    "mean_north": "The weighted mean, in the system's unit.",
    "mean_east": "The weighted mean, in the system's unit."
} $$);
