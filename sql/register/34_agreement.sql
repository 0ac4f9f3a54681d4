-- Coordinates under the wrong origin look sound by themselves. Only a second position shows it.

-- Above the errors of a datum shift and of an old origin's orientation, and under the 255 m of the
-- old Korean longitudes.
CREATE OR REPLACE FUNCTION trigpoint._same_place() RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN 150;
COMMENT ON FUNCTION trigpoint._same_place IS 'Internal: the metres within which two systems must put a station.';

CREATE OR REPLACE VIEW trigpoint._likely_plane AS
SELECT system, srid, unit_metres, projection IS NULL AS foreign_ FROM trigpoint.system WHERE kind = 'projected'
UNION SELECT 'EPSG:' || srid, srid, 1, true FROM @gis@.spatial_ref_sys
WHERE srid BETWEEN 5178 AND 5188 OR srid BETWEEN 2096 AND 2098 OR srid IN (32651, 32652);
CALL pg_temp.describe('_likely_plane', 'Internal: the known and the Korean plane systems.');

CREATE OR REPLACE FUNCTION trigpoint._systems_placing(x float8, y float8, transformation bigint)
RETURNS text[] LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    candidate record;
    fits text[] := '{}';
BEGIN
    FOR candidate IN
        SELECT p.system, p.srid, t.from_srid, t.from_extent
        FROM (TABLE trigpoint._likely_plane UNION ALL SELECT 'korea2000', 4737, 1, true) p, trigpoint.result_transformation t
        WHERE t.result_id = transformation AND t.from_srid NOT IN (0, p.srid)
        ORDER BY p.system <> t.to_system, p.foreign_, p.srid
    LOOP
        BEGIN
            IF @gis@.ST_Transform(@gis@.ST_SetSRID(@gis@.ST_MakePoint(x, y), candidate.srid), candidate.from_srid)
                OPERATOR(@gis@.@) candidate.from_extent
            THEN
                fits := fits || candidate.system::text;
            END IF;
        EXCEPTION WHEN internal_error THEN
        END;
    END LOOP;
    RETURN fits;
END $$;
COMMENT ON FUNCTION trigpoint._systems_placing IS 'Internal: the other systems in which a point would lie among a transformation''s common stations.';

CREATE OR REPLACE FUNCTION trigpoint._fitting_system(
    norths float8[], easts float8[], longitudes float8[], latitudes float8[])
RETURNS text LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
DECLARE
    candidate record;
    apart float8;
    nearest float8 := trigpoint._same_place();
    best text;
BEGIN
    FOR candidate IN SELECT * FROM trigpoint._likely_plane ORDER BY foreign_, srid LOOP
        BEGIN
            SELECT candidate.unit_metres * percentile_disc(0.5) WITHIN GROUP (ORDER BY @gis@.ST_Distance(
                @gis@.ST_Transform(@gis@.ST_SetSRID(@gis@.ST_MakePoint(x, y), 4326), candidate.srid),
                @gis@.ST_SetSRID(@gis@.ST_MakePoint(east, north), candidate.srid)))
            INTO apart FROM unnest(norths, easts, longitudes, latitudes) p (north, east, x, y);
        EXCEPTION WHEN internal_error THEN
            CONTINUE;
        END;
        -- Twins such as central and EPSG:5174 differ by centimetres. The first is kept.
        IF apart < nearest THEN
            SELECT candidate.system, apart - 1 INTO best, nearest;
        END IF;
    END LOOP;
    RETURN best;
END $$;
COMMENT ON FUNCTION trigpoint._fitting_system IS 'Internal: the known or Korean system in which some plane coordinates lie at some places, if any.';

CREATE OR REPLACE FUNCTION trigpoint._compare_systems(
    network_name text, chosen_set text, names text[], only_system text)
RETURNS TABLE (system text, other text, metres float8, agree boolean, would_fit text)
LANGUAGE plpgsql STABLE @pinned@ SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_column
DECLARE
    pair record;
    sample record;
BEGIN
    -- The less sure of two systems comes first, and takes the blame unless the other has a fit.
    FOR pair IN
        WITH used AS (
            SELECT *, trigpoint._place_rank(kind, projection, false_north, '', 1) AS rank FROM trigpoint.system
            WHERE kind <> 'local' AND system IN (
                SELECT DISTINCT system FROM trigpoint.coordinate
                WHERE network = network_name AND set_name = chosen_set AND (names IS NULL OR station = ANY (names))))
        SELECT a.system, a.kind, a.srid, b.system AS other, b.kind AS other_kind, b.srid AS other_srid,
            -- Elsewhere PostGIS may know no datum shift at all.
            CASE WHEN 2 = (SELECT count(*) FROM @gis@.spatial_ref_sys WHERE srid IN (a.srid, b.srid)
                           AND (auth_name = 'TRIGPOINT' OR srtext ~ 'Korea|KGD|GRS 1980|WGS 84'))
            THEN trigpoint._same_place() ELSE 1000 END AS allowed
        FROM used a JOIN used b ON (a.rank, a.system) > (b.rank, b.system)
        WHERE coalesce(only_system, a.system) IN (a.system, b.system) ORDER BY a.system, b.rank, b.system
    LOOP
        SELECT percentile_disc(0.5) WITHIN GROUP (
                ORDER BY @gis@.ST_Distance(here::@gis@.geography, there::@gis@.geography, false)) AS metres,
            array_agg(north) AS norths, array_agg(east) AS easts,
            array_agg(@gis@.ST_X(here)) AS xs, array_agg(@gis@.ST_Y(here)) AS ys,
            array_agg(other_north) AS other_norths, array_agg(other_east) AS other_easts,
            array_agg(@gis@.ST_X(there)) AS other_xs, array_agg(@gis@.ST_Y(there)) AS other_ys
        INTO sample FROM (
            SELECT a.north, a.east, b.north AS other_north, b.east AS other_east,
                trigpoint._place_of(pair.kind, pair.srid,
                    a.north, a.east, a.latitude, a.longitude, a.ecef_x, a.ecef_y, a.ecef_z) AS here,
                trigpoint._place_of(pair.other_kind, pair.other_srid,
                    b.north, b.east, b.latitude, b.longitude, b.ecef_x, b.ecef_y, b.ecef_z) AS there
            FROM trigpoint.coordinate a JOIN trigpoint.coordinate b USING (network, station, set_name)
            WHERE (network, set_name, a.system, b.system) = (network_name, chosen_set, pair.system, pair.other)
                AND (names IS NULL OR station = ANY (names))
                AND num_nonnulls(a.north, a.latitude, a.ecef_x, b.north, b.latitude, b.ecef_x) = 2
            ORDER BY station LIMIT 100) common;
        CONTINUE WHEN sample.metres IS NULL;
        SELECT pair.system, pair.other, sample.metres, sample.metres <= pair.allowed, NULL
        INTO system, other, metres, agree, would_fit;
        IF NOT agree THEN
            would_fit := trigpoint._fitting_system(sample.norths, sample.easts, sample.other_xs, sample.other_ys);
        END IF;
        IF NOT agree AND would_fit IS NULL THEN
            would_fit := trigpoint._fitting_system(sample.other_norths, sample.other_easts, sample.xs, sample.ys);
            IF would_fit IS NOT NULL THEN
                SELECT pair.other, pair.system INTO system, other;
            END IF;
        END IF;
        RETURN NEXT;
    END LOOP;
END $$;
COMMENT ON FUNCTION trigpoint._compare_systems IS 'Internal: for each pair of a set''s systems, the median distance between up to 100 common stations.';
