CREATE OR REPLACE FUNCTION trigpoint.check_survey(
    network text, checked_set text DEFAULT NULL, reference_set text DEFAULT 'registered',
    rule text DEFAULT 'ordinary', result_id bigint DEFAULT NULL, system text DEFAULT NULL,
    stations text[] DEFAULT NULL, options jsonb DEFAULT NULL)
RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('check_survey', network, jsonb_build_array(
        network, checked_set, reference_set, rule, result_id, system, stations, options))
$$;
COMMENT ON FUNCTION trigpoint.check_survey IS 'Compares a coordinate set, or a result, with a reference set, point by point against the limit of each point''s class (성과검사). Rules: ordinary, resurvey, rtk, rtk_resurvey. Returns the check_id.';

CREATE OR REPLACE FUNCTION trigpoint.station_records(
    network text, set_name text DEFAULT 'registered', system text DEFAULT NULL, stations text[] DEFAULT NULL)
RETURNS TABLE (station text, class text, plane text, north float8, east float8, height float8,
    latitude float8, longitude float8, convergence float8, sights jsonb, attributes jsonb)
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT r.* FROM trigpoint._rows('functions.station_records.run',
        jsonb_build_array(network, set_name, system, stations)) j, jsonb_to_record(j) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.station_records IS 'What a 성과표 says of each station in each plane system: final coordinates, latitude, longitude and convergence in degrees, and the grid azimuth and distance to each station that it shares an observation with.';
