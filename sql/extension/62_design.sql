CREATE OR REPLACE FUNCTION trigpoint.design(
    network text,
    lines integer DEFAULT NULL,
    budget float8 DEFAULT NULL,
    max_changes integer DEFAULT NULL,
    max_drms2 float8 DEFAULT NULL,
    max_mde float8 DEFAULT NULL,
    max_length float8 DEFAULT NULL,
    system text DEFAULT NULL,
    fixed text[] DEFAULT NULL,
    datum text[] DEFAULT NULL,
    stations text[] DEFAULT NULL,
    area @gis@.geometry DEFAULT NULL,
    options jsonb DEFAULT NULL
) RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('design', network, jsonb_build_array(
        jsonb_build_object('network', network, 'system', system, 'fixed', fixed, 'datum', datum,
            'stations', stations, 'area', area::text, 'options', options),
        jsonb_build_object('lines', lines, 'budget', budget, 'max_changes', max_changes,
            'max_drms2', max_drms2, 'max_mde', max_mde, 'max_length', max_length)))
$$;
COMMENT ON FUNCTION trigpoint.design IS 'Chooses the lines to observe, for a number of lines, a budget, a limit on changes, or limits on 2DRMS and MDE in metres. Returns the design_id under which the views show the plan. Changes no observation.';

CREATE OR REPLACE FUNCTION trigpoint.apply_design(design_id bigint) RETURNS void
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    plan record;
    measured bigint;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('trigpoint result ' || design_id, 0));
    SELECT * INTO plan FROM trigpoint.design_summary s WHERE s.design_id = apply_design.design_id;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('design %s does not exist', design_id),
            HINT = 'trigpoint.design_summary lists those that do.';
    END IF;
    PERFORM trigpoint._require_sight('edit', ARRAY[plan.network, '']);
    IF plan.stale THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('design %s has been applied, or its inputs have been edited', design_id),
            HINT = 'Design again, and use the new id.';
    END IF;
    SELECT o.id INTO measured
    FROM trigpoint.result_design_line l JOIN trigpoint.observation o ON o.id = l.observation_id
    WHERE l.result_id = design_id AND l.action = 'drop' AND num_nonnulls(o.value, o.dx) > 0;
    IF FOUND THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('design %s drops observation %s, which has been measured', design_id, measured),
            HINT = 'Insert the plan from trigpoint.design_line as a new campaign instead.';
    END IF;

    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    UPDATE trigpoint.observation o SET enabled = false FROM trigpoint.result_design_line l
    WHERE l.result_id = design_id AND l.action = 'drop' AND o.id = l.observation_id;
    INSERT INTO trigpoint.observation (
        network, kind, from_station, to_station, sigma, ppm, centring, campaign)
    SELECT plan.network, plan.kind, l.from_station, l.to_station, l.sigma, l.ppm, l.centring,
        'design ' || design_id
    FROM trigpoint.result_design_line l WHERE l.result_id = design_id AND l.action = 'add'
    ORDER BY l.ordinal;
END $$;
COMMENT ON FUNCTION trigpoint.apply_design IS 'Inserts a design''s new lines as planned observations, and disables the planned ones that it drops.';
