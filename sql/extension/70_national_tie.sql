CREATE OR REPLACE FUNCTION trigpoint.tie_national(
    network text, system text, held text[] DEFAULT NULL, national_set text DEFAULT 'national',
    tolerance float8 DEFAULT 0.20, options jsonb DEFAULT NULL)
RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('tie_national', network,
        jsonb_build_array(network, system, held, national_set, tolerance, options))
$$;
COMMENT ON FUNCTION trigpoint.tie_national IS 'Unifies the region in one system, adjusts it again with stations held at their national coordinates, and compares the two. By default it holds every observed station of the national set. The tolerance and options are those of trigpoint.unify. Returns the tie_id.';
