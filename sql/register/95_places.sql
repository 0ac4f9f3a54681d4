-- Register format 0007 left a longitude such as 260 beyond the edge of the map.
SELECT trigpoint._place(ARRAY(
    SELECT id FROM trigpoint.station WHERE geom OPERATOR(@gis@.&&) @gis@.ST_SetSRID(
        'LINESTRING(180 -90, 360 90)'::@gis@.geometry, 4326)
    OR geom OPERATOR(@gis@.&&) @gis@.ST_SetSRID('LINESTRING(-180 -90, -360 90)'::@gis@.geometry, 4326)));
