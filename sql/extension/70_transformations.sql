CREATE OR REPLACE FUNCTION trigpoint.fit_transformation(
    network text, from_system text, to_system text, method text DEFAULT 'similarity',
    options jsonb DEFAULT '{}', from_set text DEFAULT NULL, to_set text DEFAULT NULL,
    stations text[] DEFAULT NULL, area @gis@.geometry DEFAULT NULL)
RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('fit_transformation', network, jsonb_build_array(
        network, from_system, to_system, method, options, from_set, to_set, stations, area::text))
$$;
COMMENT ON FUNCTION trigpoint.fit_transformation IS 'Fits a transformation to the stations known on both sides, and returns its id. Methods: shift, rigid, similarity, affine, seven_parameter, interpolated, mean_deviation. With no set named, it takes the latest unification if that has both systems, and otherwise the registered coordinates.';

CREATE OR REPLACE FUNCTION trigpoint.enter_transformation(
    network text, from_system text, to_system text, parameters jsonb,
    source text DEFAULT NULL, area @gis@.geometry DEFAULT NULL)
RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('fit_transformation.published', network, jsonb_build_array(
        network, from_system, to_system, parameters, source, area::text))
$$;
COMMENT ON FUNCTION trigpoint.enter_transformation IS 'Stores published coefficients as a transformation, tests them on the stations that are registered in both systems, and returns its id. The source says who published them. They hold in the area, or else around the network''s stations.';

CREATE OR REPLACE FUNCTION trigpoint.chain_transformations(first bigint, second bigint)
RETURNS bigint LANGUAGE sql @pinned@ AS $$
    SELECT trigpoint._compute('fit_transformation.chained', (SELECT network FROM trigpoint.result WHERE id = first),
        jsonb_build_array(first, second))
$$;
COMMENT ON FUNCTION trigpoint.chain_transformations IS 'Stores one transformation that does the first and then the second, in the network of the first, and returns its id.';

CREATE OR REPLACE FUNCTION trigpoint.test_transformation(transformation_id bigint, stations text[] DEFAULT NULL)
RETURNS TABLE (station text, source_north float8, source_east float8, target_north float8, target_east float8,
    residual_north float8, residual_east float8, residual float8)
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT r.* FROM trigpoint._rows('tasks.fit_transformation.testing.run', jsonb_build_array(transformation_id, stations)) j,
        jsonb_to_record(j) AS r(@columns@)
$$;
COMMENT ON FUNCTION trigpoint.test_transformation IS 'Transformed less given, in metres, at the stations that a transformation''s two sets now have within its reach, whether or not it was fitted to them.';

-- This runs once for each geometry, so it keeps to one lookup and to PostGIS's own functions. Of the
-- pinned settings it needs only the search path, and each costs time. The arrays hold four SRIDs and
-- six coefficients for each stage.
CREATE OR REPLACE FUNCTION trigpoint.transform(
    geom @gis@.geometry, transformation_id bigint, inverse boolean DEFAULT false)
RETURNS @gis@.geometry LANGUAGE plpgsql STABLE STRICT COST 10000 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source integer;
    target integer;
    extent @gis@.geometry;
    srids integer[];
    m float8[];
    bend text;
    o CONSTANT float8 := 0;
BEGIN
    IF inverse THEN
        SELECT to_srid, from_srid, to_extent, working_srids, backward, CASE WHEN bends THEN xmin END
        INTO source, target, extent, srids, m, bend
        FROM trigpoint.result_transformation WHERE result_id = transformation_id;
    ELSE
        SELECT from_srid, to_srid, from_extent, working_srids, forward, CASE WHEN bends THEN xmin END
        INTO source, target, extent, srids, m, bend
        FROM trigpoint.result_transformation WHERE result_id = transformation_id;
    END IF;
    IF NOT FOUND THEN
        SELECT * INTO source, target, extent, srids, m, bend
        FROM jsonb_to_record(trigpoint._call('functions.transform.just_fitted', jsonb_build_array(transformation_id, inverse)))
            AS r(source integer, target integer, extent @gis@.geometry, srids integer[], m float8[], bend text);
    END IF;
    IF current_setting('trigpoint.looked_at', true)
        IS DISTINCT FROM concat((date_part('epoch', statement_timestamp()) * 1e6)::bigint, ': ', transformation_id, ' ')
    THEN
        PERFORM trigpoint._warn_if_stale(transformation_id);
    END IF;
    IF NOT (@gis@.ST_SRID(geom) IN (source, 0) AND geom OPERATOR(@gis@.@) extent) THEN
        PERFORM trigpoint._object_to_geometry(geom, transformation_id, source);
    END IF;
    IF inverse THEN
        FOR k IN REVERSE cardinality(m) / 6 - 1 .. 0 LOOP
            IF srids[4 * k + 4] IS NOT NULL THEN
                geom := @gis@.ST_Transform(@gis@.ST_SetSRID(geom, srids[4 * k + 4]), srids[4 * k + 3]);
            END IF;
            IF bend IS NOT NULL THEN
                geom := trigpoint._bend(geom, transformation_id, bend, k, true);
            END IF;
            geom := @gis@.ST_Affine(geom, m[6 * k + 1], m[6 * k + 2], o, m[6 * k + 4], m[6 * k + 5], o,
                o, o, 1::float8, m[6 * k + 3], m[6 * k + 6], o);
            IF srids[4 * k + 2] IS NOT NULL THEN
                geom := @gis@.ST_Transform(@gis@.ST_SetSRID(geom, srids[4 * k + 2]), srids[4 * k + 1]);
            END IF;
        END LOOP;
    ELSE
        FOR k IN 0 .. cardinality(m) / 6 - 1 LOOP
            geom := @gis@.ST_Affine(
                CASE WHEN srids[4 * k + 1] IS NULL THEN geom
                     ELSE @gis@.ST_Transform(@gis@.ST_SetSRID(geom, srids[4 * k + 1]), srids[4 * k + 2]) END,
                m[6 * k + 1], m[6 * k + 2], o, m[6 * k + 4], m[6 * k + 5], o,
                o, o, 1::float8, m[6 * k + 3], m[6 * k + 6], o);
            IF bend IS NOT NULL THEN
                geom := trigpoint._bend(geom, transformation_id, bend, k, false);
            END IF;
            IF srids[4 * k + 3] IS NOT NULL THEN
                geom := @gis@.ST_Transform(@gis@.ST_SetSRID(geom, srids[4 * k + 3]), srids[4 * k + 4]);
            END IF;
        END LOOP;
    END IF;
    RETURN @gis@.ST_SetSRID(geom, target);
END $$;
COMMENT ON FUNCTION trigpoint.transform IS 'Carries any geometry by a fitted transformation, or back again, keeping Z and M. SRID 0 is taken as the source system, and any other SRID than that system''s is refused.';

CREATE OR REPLACE FUNCTION trigpoint._object_to_geometry(geom @gis@.geometry, transformation_id bigint, srid integer)
RETURNS void LANGUAGE plpgsql STABLE @pinned@ AS $$
DECLARE
    occasion text := transformation_id || ' ' || statement_timestamp();
    facts jsonb;
BEGIN
    IF @gis@.ST_SRID(geom) NOT IN (srid, 0) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the geometry has SRID %s, but transformation %s takes SRID %s in this direction',
                             @gis@.ST_SRID(geom), transformation_id, srid),
            HINT = 'If only its label is wrong, use ST_SetSRID. To go from target to source, give inverse => true.';
    ELSIF NOT @gis@.ST_IsEmpty(geom) AND current_setting('trigpoint.warned_outside', true) IS DISTINCT FROM occasion THEN
        PERFORM set_config('trigpoint.warned_outside', occasion, true);
        facts := jsonb_build_object('transformation_id', transformation_id, 'extent', @gis@.Box2D(geom)::text);
        RAISE WARNING USING CONSTRAINT = 'warning.far_outside', MESSAGE = trigpoint._say('warning.far_outside', facts),
            DETAIL = trigpoint._say('detail.far_outside', facts), HINT = trigpoint._say('hint.far_outside', facts);
    END IF;
END $$;
COMMENT ON FUNCTION trigpoint._object_to_geometry IS 'Internal: raises the errors of trigpoint.transform, and its warning once a statement.';

CREATE OR REPLACE FUNCTION trigpoint._bend(
    geom @gis@.geometry, transformation_id bigint, version text, stage integer, inverse boolean)
RETURNS @gis@.geometry LANGUAGE plpgsql STABLE STRICT @pinned@ AS $$
BEGIN
    RETURN @gis@.ST_GeomFromWKB(decode(trigpoint._call('functions.transform.bend', jsonb_build_array(
        encode(@gis@.ST_AsBinary(geom, 'NDR'::text), 'hex'), @gis@.ST_Zmflag(geom) >= 2, transformation_id, version,
        stage, inverse)) #>> '{}', 'hex'));
END $$;
COMMENT ON FUNCTION trigpoint._bend(@gis@.geometry, bigint, text, integer, boolean) IS 'Internal: the step of a transformation that PostGIS cannot make.';

CREATE OR REPLACE FUNCTION trigpoint.parcel_change(geom @gis@.geometry, transformation_id bigint)
RETURNS TABLE (shift_north float8, shift_east float8, shift float8, area_before float8, area_after float8,
    area_change float8, outside boolean)
LANGUAGE plpgsql STABLE STRICT ROWS 1 @pinned@ AS $$
DECLARE
    moved @gis@.geometry := trigpoint.transform(geom, transformation_id);
    t record;
    here @gis@.geometry;
    there @gis@.geometry;
    azimuth float8;
BEGIN
    SELECT from_srid, to_srid, from_extent, a.kind AS from_kind, b.kind AS to_kind,
        a.unit_metres AS from_unit, b.unit_metres AS to_unit INTO t
    FROM (
        SELECT from_system, to_system, from_srid, to_srid, from_extent
        FROM trigpoint.result_transformation WHERE result_id = transformation_id
        UNION ALL
        SELECT * FROM jsonb_to_record(trigpoint._call('functions.transform.just_fitted', jsonb_build_array(transformation_id, false)))
            AS r(from_system text, to_system text, source integer, target integer, extent @gis@.geometry)
        LIMIT 1) AS stored
    JOIN trigpoint.system a ON a.system = from_system JOIN trigpoint.system b ON b.system = to_system;
    geom := @gis@.ST_SetSRID(geom, t.from_srid);
    outside := CASE WHEN NOT @gis@.ST_IsEmpty(geom) THEN NOT geom OPERATOR(@gis@.@) t.from_extent END;
    area_before := trigpoint._area(geom, t.from_kind, t.from_unit);
    area_after := trigpoint._area(moved, t.to_kind, t.to_unit);
    area_change := area_after - area_before;
    IF outside IS NOT NULL AND (t.from_srid = 0) = (t.to_srid = 0) AND 'geocentric' NOT IN (t.from_kind, t.to_kind) THEN
        here := @gis@.ST_Centroid(@gis@.ST_CurveToLine(geom));
        there := trigpoint.transform(here, transformation_id);
        here := CASE WHEN t.from_srid = t.to_srid THEN here ELSE @gis@.ST_Transform(here, t.to_srid) END;
        IF t.to_kind = 'geographic' THEN
            shift := @gis@.ST_Distance(here::@gis@.geography, there::@gis@.geography);
            azimuth := coalesce(@gis@.ST_Azimuth(here::@gis@.geography, there::@gis@.geography), 0);
            shift_north := shift * cos(azimuth);
            shift_east := shift * sin(azimuth);
        ELSE
            shift := @gis@.ST_Distance(here, there) * t.to_unit;
            shift_north := (@gis@.ST_Y(there) - @gis@.ST_Y(here)) * t.to_unit;
            shift_east := (@gis@.ST_X(there) - @gis@.ST_X(here)) * t.to_unit;
        END IF;
    END IF;
    RETURN NEXT;
END $$;
COMMENT ON FUNCTION trigpoint.parcel_change IS 'What a transformation does to a parcel: how far its centroid lands from where plain ST_Transform puts it, in metres; its area before and after, in square metres; and whether it lies far outside the common stations.';

CREATE OR REPLACE FUNCTION trigpoint._final_decimals(system text) RETURNS integer
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT (trigpoint._limit('coordinate_decimals')).value::integer
        + CASE (trigpoint._find_system(system)).kind WHEN 'geographic' THEN 7 ELSE 0 END
$$;
COMMENT ON FUNCTION trigpoint._final_decimals IS 'Internal: the decimals of a system''s final coordinates.';

CREATE OR REPLACE FUNCTION trigpoint.convert_parcel(
    parcel @gis@.geometry, transformation_id bigint, map_scale integer DEFAULT NULL)
RETURNS TABLE (converted @gis@.geometry, area_before float8, area_after float8, registered_before float8,
    registered_after float8, tolerance float8, within_tolerance boolean, outside boolean, valid boolean)
LANGUAGE sql STABLE ROWS 1 @pinned@ AS $$
    SELECT m.converted, m.area_before, after, c.*, NOT parcel OPERATOR(@gis@.@) m.from_extent, @gis@.ST_IsValid(m.converted, 0)
    FROM (
        SELECT trigpoint.round_coordinates(
                trigpoint.transform(parcel, transformation_id), trigpoint._final_decimals(t.to_system)) AS converted,
            trigpoint._area(@gis@.ST_SetSRID(parcel, t.from_srid), a.kind, a.unit_metres) AS area_before,
            t.from_extent, b.kind, b.unit_metres
        FROM (SELECT) one LEFT JOIN trigpoint.result_transformation t ON t.result_id = transformation_id
        LEFT JOIN trigpoint.system a ON a.system = t.from_system LEFT JOIN trigpoint.system b ON b.system = t.to_system
        OFFSET 0) m,
        trigpoint._area(m.converted, m.kind, m.unit_metres) after,
        trigpoint.area_change(m.area_before, after, map_scale) c
$$;
COMMENT ON FUNCTION trigpoint.convert_parcel IS 'Carries a parcel as "trigpoint convert" does: with final coordinates, and its areas as trigpoint.area_change judges them. It tells whether the parcel lies far outside, and whether it is valid after rounding.';

CREATE OR REPLACE FUNCTION trigpoint._area(geom @gis@.geometry, kind text, unit_metres float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE @pinned@ AS $$
BEGIN
    RETURN CASE kind
        WHEN 'geocentric' THEN NULL
        WHEN 'geographic' THEN @gis@.ST_Area(@gis@.ST_CurveToLine(geom)::@gis@.geography)
        ELSE @gis@.ST_Area(geom) * unit_metres ^ 2 END;
END $$;
COMMENT ON FUNCTION trigpoint._area IS 'Internal: area in square metres, on the grid or on the ellipsoid.';

CREATE OR REPLACE FUNCTION trigpoint.transformation_pipeline(
    transformation_id bigint, grid_file text DEFAULT NULL, east_first boolean DEFAULT false)
RETURNS text LANGUAGE sql STABLE @pinned@ AS $$
    SELECT trigpoint._warn_if_stale(transformation_id);
    SELECT trigpoint._call('functions.transform.pipeline',
        jsonb_build_array(transformation_id, grid_file, east_first)) #>> '{}'
$$;
COMMENT ON FUNCTION trigpoint.transformation_pipeline IS 'A transformation as a PROJ pipeline. Its axes are in each system''s official order, as GDAL expects, unless east_first is true. An interpolated one reads grid_file, which trigpoint.transformation_grid makes.';

CREATE OR REPLACE FUNCTION trigpoint.transformation_grid(transformation_id bigint) RETURNS bytea
LANGUAGE sql STABLE STRICT @pinned@ AS $$
    SELECT trigpoint._warn_if_stale(transformation_id);
    SELECT decode(trigpoint._call('functions.transform.grid', jsonb_build_array(transformation_id)) #>> '{}', 'base64')
$$;
COMMENT ON FUNCTION trigpoint.transformation_grid IS 'The NTv2 file that the pipeline of an interpolated transformation reads. It is of no use without that pipeline.';
