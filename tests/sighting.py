"""Error-free sights between simulated stations, computed by PROJ and vector algebra."""

import math

import numpy as np
import pyproj

from surveys import seen

REFRACTION, RADIUS = 0.13, 6.371e6


class Site:
    """Stations by metres north, east and up of a place. With no `srid`, the Earth is flat."""

    def __init__(self, points, srid=None, place=(37.5, 127.4)):
        self.points, self.system = points, f"EPSG:{srid}" if srid else "local"
        self.stored, self.geodetic = dict(points), {}
        self.unit = 1.0
        if srid:
            crs = pyproj.CRS(srid)
            self.geod, self.unit = crs.get_geod(), crs.axis_info[0].unit_conversion_factor
            to_grid = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
            for name, (north, east, height) in points.items():
                azimuth = math.degrees(math.atan2(east, north))
                lon, lat, _ = self.geod.fwd(place[1], place[0], azimuth, math.hypot(north, east))
                self.geodetic[name] = lat, lon
                self.stored[name] = (*to_grid(lon, lat)[::-1], height)

    def _frame(self, name, raised):
        """A point above a station, and rows north, east and up there."""
        if not self.geodetic:
            return np.add(self.points[name], (0, 0, raised)), np.eye(3)
        (lat, lon), geod = np.radians(self.geodetic[name]), self.geod
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        normal = geod.a / np.sqrt(1 - geod.es * np.sin(lat) ** 2)
        point = up * (normal * np.array([1, 1, 1 - geod.es]) + self.points[name][2] + raised)
        return point, np.array([np.cross(up, east), east, up])

    def sight(self, start, end, instrument=0.0, target=0.0):
        """Azimuth and zenith angle in degrees, and slope distance."""
        (here, axes), (there, _) = self._frame(start, instrument), self._frame(end, target)
        north, east, up = axes @ (there - here)
        level = math.hypot(north, east)
        bend = REFRACTION * level / (2 * RADIUS) if self.geodetic else 0
        azimuth, zenith = math.atan2(east, north), math.atan2(level, up) - bend
        return math.degrees(azimuth) % 360, math.degrees(zenith), math.hypot(level, up)

    def shot(self, start, end, kinds="dzs", instrument=1.5, target=1.5, face=1, zero=17.0):
        """Rows for the direction, zenith angle and slope distance, as the circles read."""
        azimuth, zenith, slope = self.sight(start, end, instrument, target)
        if face == 2:
            azimuth, zenith = azimuth + 180, 360 - zenith
        heights = {"instrument_height": instrument, "target_height": target}
        rows = {
            "d": seen("direction", start, end, (azimuth - zero) % 360, 2, **heights),
            "z": seen("zenith_angle", start, end, zenith, 3, **heights),
            "s": seen("slope_distance", start, end, slope, 0.002, **heights),
            "a": seen("geodetic_azimuth", start, end, azimuth, 2),
        }
        return [rows[kind] for kind in kinds]

    def fix(self, net, names, heights=True):
        size = 3 if heights else 2
        net.points(self.system, **{k: (*self.stored[k][:size], {"fixed": True}) for k in names})

    def error(self, rows):
        """The farthest that rows with a station, north and east lie from the truth."""
        return self.unit * max(
            math.dist((r["north"], r["east"]), self.stored[r["station"]][:2]) for r in rows
        )
