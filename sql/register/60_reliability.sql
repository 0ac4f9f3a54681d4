INSERT INTO glossary VALUES
    ('form', 'exact: every observation was tried on every station. local: only a station''s own observations were, so the true figure may be larger.'),
    ('unbounded', 'True when an observation that nothing checks bears on this figure, which covers only the checked ones.')
ON CONFLICT DO NOTHING;

CREATE OR REPLACE VIEW trigpoint.station_shift AS
SELECT (i.result_id << 26) + i.ordinal AS id, i.result_id AS adjustment_id, a.network, i.station,
    i.shift, i.horizontal_shift, i.vertical_shift,
    i.shift_observation_id AS observation_id, i.shift_component AS component,
    i.unbounded, i.form, a.stale, i.geom
FROM trigpoint.result_influence i JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('station_shift', 'The most that one undetected blunder can move each station; NULL for what is held. Filled by trigpoint.robustness, and not scaled by sigma0.', $$ {
    "shift": "Length of the largest shift, in metres.",
    "horizontal_shift": "Largest horizontal shift, in metres. Another observation may cause it.",
    "vertical_shift": "Largest shift in height, in metres. Another observation may cause it.",
    "observation_id": "The observation whose error of one MDE causes the largest shift; NULL for a weighted coordinate."
} $$);

CREATE OR REPLACE VIEW trigpoint.observation_shift AS
SELECT (r.result_id << 26) + r.ordinal AS id, r.result_id AS adjustment_id, a.network,
    r.observation_id, r.component, r.kind, r.from_station, r.to_station,
    r.shift, r.station, r.form, a.stale, r.geom
FROM trigpoint.result_reach r JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('observation_shift', 'The most that an undetected blunder in each observation can move any station. Filled by trigpoint.robustness, and not scaled by sigma0.', $$ {
    "shift": "Length of the largest shift from an error of one MDE, in metres. NULL when nothing checks the observation, and the shift has no bound.",
    "station": "The station that moves that far."
} $$);

CREATE OR REPLACE VIEW trigpoint.station_strain AS
SELECT (i.result_id << 26) + i.ordinal AS id, i.result_id AS adjustment_id, a.network, i.station,
    i.principal_strain * 1e6 AS principal_strain, i.max_shear * 1e6 AS max_shear,
    i.dilatation * 1e6 AS dilatation, i.rotation, i.thin,
    i.strain_observation_id AS observation_id, i.strain_component AS component,
    i.strain_unbounded AS unbounded, i.form, a.stale, i.geom
FROM trigpoint.result_influence i JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('station_strain', 'Vaníček''s robustness: the most that one undetected blunder can strain the network round each station. NULL where a station and its neighbours lie on a line. Filled by trigpoint.robustness, and not scaled by sigma0.', $$ {
    "principal_strain": "Largest magnitude of a principal strain, in ppm.",
    "max_shear": "Largest difference of the two principal strains, in ppm.",
    "dilatation": "Largest magnitude of their sum, the change of area, in ppm.",
    "rotation": "Largest magnitude of the local rotation, in arc-seconds.",
    "thin": "True when the station and its neighbours are under a fifth as wide as long, which inflates the figures.",
    "observation_id": "The observation whose error of one MDE causes the principal strain; NULL for a weighted coordinate."
} $$);

CREATE OR REPLACE VIEW trigpoint.triangle_strain AS
SELECT (t.result_id << 26) + t.ordinal AS id, t.result_id AS adjustment_id, a.network,
    t.station_1, t.station_2, t.station_3,
    (abs(t.dilatation) + t.max_shear) / 2 * 1e6 AS principal_strain,
    (t.dilatation + t.max_shear) / 2 * 1e6 AS strain_1,
    (t.dilatation - t.max_shear) / 2 * 1e6 AS strain_2, t.azimuth,
    t.max_shear * 1e6 AS max_shear, t.dilatation * 1e6 AS dilatation,
    t.smallest_angle, t.thin, t.sides, a.stale,
    @gis@.ST_MakePolygon(t.ring)::@gis@.geometry(Polygon, 4326) AS geom
FROM trigpoint.result_triangle t JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('triangle_strain', 'Strain in each triangle of observed lines, from the change of its sides in the adjustment. Filled by trigpoint.robustness; a pre-analysis has none.', $$ {
    "station_1": "First corner.",
    "station_2": "Second corner.",
    "station_3": "Third corner.",
    "principal_strain": "The larger magnitude of strain_1 and strain_2, in ppm.",
    "strain_1": "Greater principal strain, in ppm; extension is positive.",
    "strain_2": "Lesser principal strain, in ppm.",
    "azimuth": "Azimuth of strain_1 from true north, in degrees.",
    "max_shear": "strain_1 minus strain_2, in ppm.",
    "dilatation": "strain_1 plus strain_2, the change of area, in ppm.",
    "smallest_angle": "The triangle's smallest angle, in degrees.",
    "thin": "True when that is under 15 degrees, which inflates the figures.",
    "sides": "What the adjusted lengths are compared with: observed lengths, or those between the given coordinates."
} $$);

CREATE OR REPLACE VIEW trigpoint.blunder AS
SELECT (b.result_id << 26) + b.rank * 8 + strpos('xyz', b.component) * 2
        + (b.method = 'robust')::integer AS id,
    b.result_id AS adjustment_id, a.network, b.method, b.rank, b.observation_id, b.component,
    b.kind, b.from_station, b.to_station, b.backsight,
    b.estimated_error, b.sigma_error, b.unit, b.statistic, b.inseparable_from, b.sigma0_without,
    a.stale, b.geom
FROM trigpoint.result_blunder b JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('blunder', 'What trigpoint.find_blunders found: a row for each observation, and three for a vector.', $$ {
    "method": "snooping or robust.",
    "rank": "1 for the most significant.",
    "observation_id": "Id in trigpoint.observation; NULL for a weighted coordinate.",
    "estimated_error": "Observed minus what the sound observations give, in this row's unit.",
    "sigma_error": "Standard deviation of that estimate, not scaled by sigma0, in this row's unit.",
    "unit": "m or arcsec.",
    "statistic": "The whole error's length in its own standard deviations.",
    "inseparable_from": "Ids of the observations that could hold the blunder instead, likeliest first. A NULL among them is a weighted coordinate.",
    "sigma0_without": "sigma0 of the adjustment without all the blunders."
} $$);

CREATE OR REPLACE VIEW trigpoint.cleaned_station AS
SELECT (c.result_id << 26) + c.ordinal * 2 + (c.method = 'robust')::integer AS id,
    c.result_id AS adjustment_id, a.network, c.method, c.station, c.d_north, c.d_east, c.d_height,
    a.stale, c.geom
FROM trigpoint.result_cleaned c JOIN trigpoint._adjustment a USING (result_id);
CALL pg_temp.describe('cleaned_station', 'How each adjusted station moves when the blunders that trigpoint.find_blunders found are left out.', $$ {
    "method": "snooping or robust.",
    "d_north": "Without the blunders minus with them, northwards, in metres.",
    "d_east": "Without the blunders minus with them, eastwards, in metres.",
    "d_height": "Without the blunders minus with them, in height, in metres."
} $$);
