-- A double holds 2.675 as 2.67499..., so the value first becomes a whole number of steps that are
-- five decimals finer. A half is then exact, and round() takes it to even. Adding 0 clears a -0.
CREATE OR REPLACE FUNCTION trigpoint.round_half_even(value float8, decimals integer DEFAULT 0) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN round(round(value * 10::float8 ^ (decimals + 5)) / 100000) / 10::float8 ^ decimals + 0;
COMMENT ON FUNCTION trigpoint.round_half_even IS 'Rounds a final coordinate, distance or area as the cadastral decree does: an exact half, in decimal, goes to the even digit.';

CREATE OR REPLACE FUNCTION trigpoint.round_coordinates(geom @gis@.geometry, decimals integer DEFAULT 2)
RETURNS @gis@.geometry LANGUAGE plpgsql IMMUTABLE STRICT @pinned@ AS $$
BEGIN
    RETURN @gis@.ST_GeomFromWKB(decode(trigpoint._call('functions.transform.round_coordinates', jsonb_build_array(
        encode(@gis@.ST_AsBinary(geom, 'NDR'::text), 'hex'), decimals)) #>> '{}', 'hex'), @gis@.ST_SRID(geom));
END $$;
COMMENT ON FUNCTION trigpoint.round_coordinates IS 'Rounds x and y of every vertex as trigpoint.round_half_even does. It keeps Z and M, and drops no vertex.';
