CREATE OR REPLACE FUNCTION trigpoint.traverse(
    network text,
    route text[] DEFAULT NULL,
    system text DEFAULT NULL,
    options jsonb DEFAULT NULL
) RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('traverse', network, jsonb_build_array(network, route, system, options))
$$;
COMMENT ON FUNCTION trigpoint.traverse IS 'Closes a traverse and adjusts it by five methods. The route may be left out if the network holds only one. Returns the traverse_id under which the views show the result.';

CREATE OR REPLACE FUNCTION trigpoint.traverse_network(
    network text,
    stations text[] DEFAULT NULL,
    system text DEFAULT NULL,
    options jsonb DEFAULT NULL
) RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('traverse.junctions', network, jsonb_build_array(network, stations, system, options))
$$;
COMMENT ON FUNCTION trigpoint.traverse_network IS 'Computes traverses that meet at junctions (교점다각망): the mean azimuth and position of each junction, and then each line by the four rules. Returns a traverse_id.';

CREATE OR REPLACE FUNCTION trigpoint.loop_misclosures(
    network text,
    system text DEFAULT NULL,
    stations text[] DEFAULT NULL,
    observations bigint[] DEFAULT NULL,
    area @gis@.geometry DEFAULT NULL,
    options jsonb DEFAULT NULL
) RETURNS TABLE (
    loop integer, kind text, closed boolean, route text[], observation_ids bigint[], length float8,
    d_north float8, d_east float8, d_height float8, misclosure float8, ppm float8, sigma float8,
    test float8, passed boolean)
LANGUAGE sql @pinned@ AS $$
    SELECT r.* FROM trigpoint._rows('tasks.loop_misclosures.run', jsonb_build_array(
        network, system, stations, observations, area::text, options)) j, jsonb_to_record(j) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.loop_misclosures IS 'Misclosures of GNSS baselines and of levelling, in metres, round short independent loops and along lines between fixed stations. It needs no adjustment and stores nothing.';
