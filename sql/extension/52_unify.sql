CREATE OR REPLACE FUNCTION trigpoint.unify(
    network text,
    tolerance float8 DEFAULT 0.20,
    options jsonb DEFAULT NULL,
    stations text[] DEFAULT NULL,
    area @gis@.geometry DEFAULT NULL
) RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('unify', network, jsonb_build_array(jsonb_build_object(
        'network', network, 'tolerance', tolerance, 'options', options, 'stations', stations, 'area', area::text)))
$$;
COMMENT ON FUNCTION trigpoint.unify IS 'Gives every station consistent coordinates in each of the network''s plane systems, fitted to that system''s stable stations. The tolerance is in metres. Returns the unification_id.';
