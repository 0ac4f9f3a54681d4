"""Limits with their sources, checks of surveys, networks of traverses, and what forms show."""

from alembic import op

revision = "0011"
down_revision = "0010"

NAME = 'text COLLATE "C"'
RESULT = "result_id bigint NOT NULL REFERENCES trigpoint.result ON DELETE CASCADE"
SOURCE = "ADD article text, ADD edition text, ADD verified boolean NOT NULL DEFAULT false"

SURVEY = "'지적측량 시행규칙 {}', '2025-03-27'"
DECREE = "'공간정보의 구축 및 관리 등에 관한 법률 시행령 {}', '2026-03-24'"
CONVERSION = "'지적공부 세계측지계 변환규정 {}', '2016-08-23'"
RESURVEY = "'지적재조사에 관한 특별법 시행규칙 제7조', '2022-03-31'"

RULE_LIMITS = f"""
CREATE TABLE trigpoint.rule_limit (
    name {NAME} PRIMARY KEY,
    value float8 NOT NULL CONSTRAINT value_is_not_negative
        CHECK (value >= 0 AND value < 'Infinity'),
    unit text NOT NULL,
    article text,
    edition text,
    verified boolean NOT NULL DEFAULT false,
    description text
);
INSERT INTO trigpoint.rule_limit VALUES
    ('common_point_numerical', 0.10, 'm', {CONVERSION.format("제12조")}, true,
     'Largest residual of a common point in a numerical area.'),
    ('common_point_graphical', 0.25, 'm', {CONVERSION.format("제12조")}, true,
     'Largest residual of a common point in a graphical area.'),
    ('check_zones', 5, '', {CONVERSION.format("제17조")}, true,
     'Fewest zones of a district in which boundary points are checked.'),
    ('boundary_graphical', 0.0003, 'm × M', {SURVEY.format("제27조")}, true,
     'Agreement of a boundary point in a graphical area at 1:M.'),
    ('boundary_electronic', 0.0002, 'm × M', {SURVEY.format("제27조")}, true,
     'The same, by electronic plane table.'),
    ('resurvey_control', 0.03, 'm', {RESURVEY}, true,
     'Agreement of a control point in a resurvey.'),
    ('resurvey_boundary', 0.07, 'm', {RESURVEY}, true,
     'Agreement of a boundary point in a resurvey.'),
    ('rtk', 0.05, 'm', 'GNSS에 의한 지적측량규정 제8조', '2020-08-10', true,
     'Agreement of two RTK sessions.'),
    ('rtk_resurvey', 0.03, 'm', '지적재조사측량규정 제6조~제8조', '2020-12-04', true,
     'Agreement of two RTK sessions in a resurvey.'),
    ('limit_on_distance', 1, '', {SURVEY.format("제11조")}, false,
     'With 1, a check holds the distance to the limit; with 0, north and east each. Unverified: '
     'the rule defines 연결교차 in a picture.'),
    ('area_tolerance', 0.000676, 'm² × M √F', {DECREE.format("제19조")}, false,
     'Allowed change of an area F at 1:M. Unverified: the formula is a picture, and is borrowed, '
     'as the conversion rule of 2016 has none.'),
    ('area_scale_numerical', 500, '', {DECREE.format("제19조")}, false,
     'M for the area tolerance in a numerical area. Unverified: taken from the traverse limits.'),
    ('area_scale_3000', 6000, '', {DECREE.format("제19조")}, true,
     'M for the area tolerance at 1:3,000.'),
    ('area_decimals_numerical', 1, '', {DECREE.format("제60조")}, true,
     'Decimals of a registered area in square metres, in a numerical area and at 1:600.'),
    ('area_decimals_graphical', 0, '', {DECREE.format("제60조")}, true,
     'Decimals of any other registered area.'),
    ('coordinate_decimals', 2, '', {DECREE.format("제60조")}, false,
     'Decimals of final coordinates, rounded half to even. Unverified: whether digits beyond the '
     'next one count, as they do here.'),
    ('network_known_points', 3, '', {SURVEY.format("제10조, 제12조")}, true,
     'Fewest known points of a network of traverses.'),
    ('junction_angle_power', 1, '', NULL, NULL, false,
     'A line weighs in the azimuth at a junction as its number of angles to minus this power. '
     'Unverified: the rule gives no weights.'),
    ('junction_length_power', 1, '', NULL, NULL, false,
     'A line weighs in the position of a junction as its length to minus this power. '
     'Unverified: the rule gives no weights.')"""

# The history's triggers are off, since these are no edits of the office's. A figure that the office
# has changed is not given the rule as its source.
CLASSES = f"""
ALTER TABLE trigpoint.station_class DISABLE TRIGGER USER;
ALTER TABLE trigpoint.station_class {SOURCE}, ADD other_names text[], ADD ambiguous_names text[];
INSERT INTO trigpoint.station_class VALUES ('boundary', '경계점', 0.10) ON CONFLICT DO NOTHING;
UPDATE trigpoint.station_class c SET other_names = others::text[], ambiguous_names = vague::text[]
FROM (VALUES
    ('triangulation', '{{지적삼각}}', '{{삼각점,삼각}}'),
    ('supplementary',
     '{{삼각보조점,지적삼각보조,삼각보조,보조삼각점,지적보조삼각점,보조점}}', NULL),
    ('traverse_numerical', '{{도근점(수치),수치도근점,수치지적도근점}}', NULL),
    ('traverse', '{{지적도근점(도해),도근점(도해),도해도근점}}', '{{도근점,도근,지적도근}}'),
    ('boundary', '{{필계점,필지경계점,경계,boundary point}}', NULL)) n (class, others, vague)
WHERE c.class = n.class;
UPDATE trigpoint.station_class
SET (article, edition, verified) = ({SURVEY.format("제27조")}, true)
WHERE (class, tolerance) IN (('triangulation', 0.20), ('supplementary', 0.25),
    ('traverse_numerical', 0.15), ('traverse', 0.25), ('boundary', 0.10));
ALTER TABLE trigpoint.station_class ENABLE TRIGGER USER;
WITH outdated AS (
    UPDATE trigpoint.result_input i SET stale = true FROM trigpoint.result r
    WHERE r.id = i.result_id AND r.settings ->> 'tolerance_by_class' = 'true' AND EXISTS (
        SELECT FROM trigpoint.station s WHERE s.network = r.network AND s.class NOT IN (
            SELECT name FROM trigpoint.station_class, unnest(ARRAY[class, korean_name]) name
            WHERE class <> 'boundary' AND name IS NOT NULL))
    RETURNING result_id)
UPDATE trigpoint._watch_state SET mark = NULL WHERE result_id IN (TABLE outdated)"""

TRAVERSE_LIMITS = f"""
ALTER TABLE trigpoint.traverse_limit DISABLE TRIGGER USER;
ALTER TABLE trigpoint.traverse_limit
    ADD linear_power float8 NOT NULL DEFAULT 0.5 CHECK (linear_power BETWEEN 0 AND 1),
    ADD most_points integer CHECK (most_points > 1),
    ADD most_points_if_forced integer CHECK (most_points_if_forced > 1),
    ADD most_points_in_network integer CHECK (most_points_in_network > 1),
    ADD most_length float8 CHECK (most_length > 0 AND most_length < 'Infinity'),
    {SOURCE};
INSERT INTO trigpoint.traverse_limit
VALUES ('first', 6000, 20, 60, 0.3), ('second', 6000, 30, 90, 0.45) ON CONFLICT DO NOTHING;
UPDATE trigpoint.traverse_limit
SET (most_points, most_points_if_forced, most_points_in_network, article, edition)
    = (40, 50, 20, {SURVEY.format("제12조~제15조")})
WHERE traverse_class IN ('first', 'second');
INSERT INTO trigpoint.traverse_limit
SELECT 'supplementary', map_scale, 10, 10, 0.005, 1, 5, NULL, 5, 4000,
    {SURVEY.format("제10조, 제11조")}
FROM unnest(ARRAY[500, 600, 1000, 1200, 2400, 3000, 6000]) AS map_scale ON CONFLICT DO NOTHING;
ALTER TABLE trigpoint.traverse_limit ENABLE TRIGGER USER"""

LINE = "ADD line integer NOT NULL DEFAULT 1"
TRAVERSES = f"""
ALTER TABLE trigpoint.result_traverse {LINE}, ADD junctions text[],
    ADD most_points integer, ADD most_length float8,
    DROP CONSTRAINT result_traverse_pkey, ADD PRIMARY KEY (result_id, line);
ALTER TABLE trigpoint.result_traverse_method {LINE},
    DROP CONSTRAINT result_traverse_method_pkey, ADD PRIMARY KEY (result_id, line, method_number);
ALTER TABLE trigpoint.result_traverse_station {LINE}, ADD observed_angle float8,
    DROP CONSTRAINT result_traverse_station_pkey,
    ADD PRIMARY KEY (result_id, line, method_number, sequence);
CREATE TABLE trigpoint.result_traverse_observation (
    {RESULT},
    observation_id bigint,
    kind text NOT NULL,
    from_station {NAME} NOT NULL,
    backsight {NAME},
    to_station {NAME} NOT NULL,
    observed float8,
    instrument_height float8,
    target_height float8,
    PRIMARY KEY (result_id, observation_id)
);
CREATE TABLE trigpoint.result_junction (
    {RESULT},
    method text,
    station {NAME},
    line integer,
    line_end integer,
    sight {NAME} NOT NULL,
    azimuth float8,
    mean_azimuth float8 NOT NULL,
    north float8 NOT NULL, east float8 NOT NULL,
    mean_north float8 NOT NULL, mean_east float8 NOT NULL,
    PRIMARY KEY (result_id, method, line, line_end)
)"""

TRANSFORMATIONS = """
ALTER TABLE trigpoint.result_transformation
    ALTER dof DROP NOT NULL, ALTER rms_residual DROP NOT NULL, ALTER max_residual DROP NOT NULL;
ALTER TABLE trigpoint.result_common_station
    ADD source_x float8, ADD source_y float8, ADD target_x float8, ADD target_y float8"""

CHECKS = f"""
CREATE TABLE trigpoint.result_check (
    {RESULT} PRIMARY KEY,
    system {NAME} NOT NULL,
    rule text NOT NULL,
    checked_set {NAME},
    checked_result bigint,
    reference_set {NAME} NOT NULL,
    map_scale integer,
    limit_on text NOT NULL
);
CREATE TABLE trigpoint.result_check_point (
    {RESULT},
    ordinal integer,
    station {NAME} NOT NULL,
    class {NAME},
    status text NOT NULL,
    north float8, east float8,
    reference_north float8, reference_east float8,
    d_north float8, d_east float8,
    tolerance float8,
    geom geometry(Point, 4326),
    PRIMARY KEY (result_id, ordinal)
)"""

DESIGNS = f"""
CREATE TABLE trigpoint.result_design_station (
    {RESULT},
    plan text,
    station {NAME},
    ellipse float8, semi_minor float8, azimuth float8,
    drms2 float8, cep float8, shift float8,
    max_shear float8, principal_strain float8, dilatation float8,
    PRIMARY KEY (result_id, plan, station)
)"""


def upgrade() -> None:
    for statements in (
        RULE_LIMITS,
        CLASSES,
        TRAVERSE_LIMITS,
        TRAVERSES,
        TRANSFORMATIONS,
        CHECKS,
        DESIGNS,
    ):
        op.get_bind().exec_driver_sql(statements)
