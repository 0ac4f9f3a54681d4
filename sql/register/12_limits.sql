-- The figures of the rules, and the names of the classes that they depend on.

INSERT INTO glossary VALUES
    ('map_scale', 'Denominator of the scale of the cadastral map.'),
    ('limit_on', 'What is held to the tolerance: the distance, or each_axis, which is north and east apart.'),
    ('article', 'The rule and article that give the figure.'),
    ('edition', 'Date of the edition that was read. A later one may differ.'),
    ('verified', 'False when the figure was not read in the rule''s own text. Forms then say that it is unverified.');

CALL pg_temp.describe('station_class', 'Classes of station and their limits of agreement in an ordinary survey. Edit as the rules change.', $$ {
    "class": "Name of the class.",
    "tolerance": "Largest difference at which two positions agree, in metres. Each result says whether it held the distance or each axis to it. That of a boundary point is for numerical areas.",
    "other_names": "Further names of the class. Spaces and letter case do not count.",
    "ambiguous_names": "Names that are taken for this class with a warning, as they can mean another."
} $$);

CALL pg_temp.describe('rule_limit', 'Figures of the cadastral rules, other than those in station_class and traverse_limit. Edit them as the rules change.', $$ {
    "name": "Name by which computations read it.",
    "value": "The figure.",
    "unit": "Its unit, and what it is multiplied by: M is the map scale's denominator and F an area."
} $$);

CREATE OR REPLACE VIEW trigpoint.applied_limit AS
SELECT i.result_id, r.network, e.name, l.*
FROM trigpoint.result_input i JOIN trigpoint.result r ON r.id = i.result_id,
    jsonb_each(i.sources -> 'limits') e (name, figure),
    jsonb_to_record(e.figure) l (value float8, unit text, article text, edition text, verified boolean);
CALL pg_temp.describe('applied_limit', 'The limits that each result was judged by, as they stood then.', $$ {
    "name": "Name in rule_limit, class in station_class, or column of traverse_limit.",
    "value": "The figure.",
    "unit": "Its unit, and what it is multiplied by."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._limit(limit_name text) RETURNS trigpoint.rule_limit
LANGUAGE plpgsql STABLE @pinned@ AS $$
DECLARE
    found_row trigpoint.rule_limit;
BEGIN
    SELECT * INTO found_row FROM trigpoint.rule_limit WHERE name = limit_name;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('trigpoint.rule_limit has no row "%s"', limit_name),
            HINT = 'Insert it again. The manual''s page on rules has the figures.';
    END IF;
    RETURN found_row;
END $$;
COMMENT ON FUNCTION trigpoint._limit IS 'Internal: a row of rule_limit, which must be there.';

CREATE OR REPLACE FUNCTION trigpoint._plain_class(name text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN lower(translate(normalize(name, NFKC), ' _-·', '') COLLATE "C");
COMMENT ON FUNCTION trigpoint._plain_class IS 'Internal: the name of a class, without what people vary in writing it.';

CREATE OR REPLACE FUNCTION trigpoint.find_class(name text) RETURNS TABLE (class text, ambiguous boolean)
LANGUAGE sql STABLE STRICT ROWS 1 @pinned@ AS $$
    SELECT c.class, n.rank = 3 OR min(c.class) OVER alike <> max(c.class) OVER alike
    FROM trigpoint.station_class c, LATERAL (
        SELECT CASE WHEN find_class.name = own THEN 0 ELSE 1 END, own FROM unnest(ARRAY[c.class, c.korean_name]) own
        UNION ALL SELECT 2, unnest(c.other_names) UNION ALL SELECT 3, unnest(c.ambiguous_names)) n (rank, word)
    WHERE trigpoint._plain_class(n.word) = trigpoint._plain_class(find_class.name)
    WINDOW alike AS (PARTITION BY n.rank) ORDER BY n.rank, c.tolerance LIMIT 1
$$;
COMMENT ON FUNCTION trigpoint.find_class IS 'The row of station_class that a name means, and whether the name could mean another. No row if it is not known.';

-- With no SET clause the planner puts this in line, and reads each limit once for a whole query.
CREATE OR REPLACE FUNCTION trigpoint.area_change(area_before float8, area_after float8, map_scale integer DEFAULT NULL)
RETURNS TABLE (registered_before float8, registered_after float8, tolerance float8, within_tolerance boolean)
LANGUAGE sql STABLE ROWS 1
BEGIN ATOMIC
    SELECT CASE WHEN area_before > 0 THEN greatest(trigpoint.round_half_even(area_before, d), 1 / 10::float8 ^ d) END,
        CASE WHEN area_after > 0 THEN greatest(trigpoint.round_half_even(area_after, d), 1 / 10::float8 ^ d) END,
        factor * sqrt(area_before), abs(area_after - area_before) <= factor * sqrt(area_before)
    FROM (SELECT
        (trigpoint._limit(CASE WHEN map_scale IS NULL OR map_scale = 600
            THEN 'area_decimals_numerical' ELSE 'area_decimals_graphical' END)).value::integer AS d,
        (trigpoint._limit('area_tolerance')).value * CASE
            WHEN map_scale IS NULL THEN (trigpoint._limit('area_scale_numerical')).value
            WHEN map_scale = 3000 THEN (trigpoint._limit('area_scale_3000')).value ELSE map_scale END AS factor
        OFFSET 0) figures;
END;
COMMENT ON FUNCTION trigpoint.area_change IS 'Two areas of a parcel as they would be registered, and whether their difference is within the tolerance, all in square metres. With no map_scale, the area is a numerical one.';
