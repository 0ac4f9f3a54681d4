"""Lays stations on a plane, and gathers the layers that map.js draws on them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.output import Row
from trigpoint.client.report.words import Words
from trigpoint.client.writers.scales import round_number
from trigpoint.geodesy.axes import USUAL, Axes

INK, GREY, RED, AMBER, GREEN, BLUE = (
    "#1c2733",
    "#a4afba",
    "#c62828",
    "#c77700",
    "#1b7f4b",
    "#1565c0",
)
SERIES = (BLUE, "#00897b", "#8e44ad", AMBER, "#6d4c41", "#ad1457")
EARTH_RADIUS = 6_371_000.0


def stereographic(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
    """East, north, and the azimuth of true north, on a sphere about the points' middle."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    lon = lon - np.arctan2(np.sin(lon).mean(), np.cos(lon).mean())
    sin0, cos0 = np.sin(lat.mean()), np.cos(lat.mean())
    sin, cos = np.sin(lat), np.cos(lat)
    scale = 2 * EARTH_RADIUS / np.maximum(1 + sin0 * sin + cos0 * cos * np.cos(lon), 1e-3)
    turn = -np.arctan2(np.sin(lon) * (sin + sin0), cos * cos0 + (1 + sin * sin0) * np.cos(lon))
    east, north = scale * cos * np.sin(lon), scale * (cos0 * sin - sin0 * cos * np.cos(lon))
    return east, north, np.degrees(turn)


class Map:
    """Layers are drawn in the order of their adding, and name stations by their index."""

    def __init__(self, words: Words):
        self.words = words
        self.index: dict[str, int] = {}
        self.east = self.north = self.turn = np.zeros(0)
        self.axes = USUAL
        self.layers: list[dict[str, Any]] = []
        self.notes: list[str] = []

    def place(self, rows: Sequence[Row], axes: Axes = USUAL) -> None:
        """By north and east, or failing those by map_x and map_y, in degrees."""
        on_grid, on_earth = (
            {row["station"]: row for row in rows if row.get(key) is not None}
            for key in ("north", "map_x")
        )
        placed, keys = (on_grid, ("east", "north")) if on_grid else (on_earth, ("map_x", "map_y"))
        self.index = {name: at for at, name in enumerate(placed)}
        if not placed:
            return
        x, y = (np.array([row[key] for row in placed.values()], float) for key in keys)
        if on_grid:
            points = axes.on_map(axes.metres(y - y.mean() + 1j * (x - x.mean())))
            self.east, self.north, self.axes = points.imag, points.real, axes
            self.turn = np.zeros(len(x))
        else:
            self.east, self.north, self.turn = stereographic(x, y)

    def note_unplaced(self, names: Iterable[str]) -> None:
        missing = [name for name in dict.fromkeys(names) if name not in self.index]
        if missing and self.index:
            self.notes.append(self.words("map.unplaced", names=self.words.some_of(missing)))

    def points(self, key: str, names: Iterable[str], colour: str, symbol: str = "dot") -> None:
        items = [self.index[name] for name in dict.fromkeys(names) if name in self.index]
        self._add("points", key, items, colour=colour, symbol=symbol)

    def lines(
        self,
        key: str,
        ends: Iterable[Sequence[str]],
        colour: str,
        width: float,
        dashed: bool = False,
    ) -> None:
        """A line whose ends are the same station is drawn as a ring."""
        pairs = {
            tuple(sorted((self.index[a], self.index[b])))
            for a, b in ends
            if a in self.index and b in self.index
        }
        self._add("lines", key, sorted(pairs), colour=colour, width=width, dashed=dashed)

    def ellipses(self, key: str, rows: Iterable[tuple[str, float, float, float]]) -> None:
        """Each row is a station, its semi-axes in metres, and the major axis's azimuth."""
        items = [
            (at, _short(major), _short(minor), round((azimuth or 0) + self.turn[at], 1))
            for name, major, minor, azimuth in rows
            if (at := self.index.get(name)) is not None and major
        ]
        factor = self.exaggeration([item[1] for item in items], 0.3)
        self._add("ellipses", key, items, colour=BLUE, factor=factor)

    def arrows(self, key: str, rows: Iterable[tuple[str, float, float]], **style: Any) -> None:
        """Each row is a station, and the arrow's metres along the axes of north and east."""
        items = [
            (
                at,
                _short(float(np.hypot(n, e))),
                round(np.angle(self.axes.on_map(complex(n, e)), deg=True) + self.turn[at], 1),
            )
            for name, n, e in rows
            if (at := self.index.get(name)) is not None
        ]
        self._add("arrows", key, items, **style)

    def shades(self, key: str, rows: Iterable[tuple[Sequence[str], float, bool]], on: bool) -> None:
        """Each row is one station or a triangle's three, its strain, and whether it is thin."""
        items = [
            (_short(strain), int(bool(thin)), *(self.index[name] for name in names))
            for names, strain, thin in rows
            if strain is not None and all(name in self.index for name in names)
        ]
        sound = [item[0] for item in items if not item[1]] or [item[0] for item in items]
        top = float(f"{np.percentile(sound, 98):.2g}") if sound else 0
        self._add("shades", key, items, colour=AMBER, top=top or 1, on=on)

    def exaggeration(self, sizes: Sequence[float], share: float) -> float:
        """A round factor that makes the larger of `sizes` that `share` of the stations' spacing."""
        large = float(np.percentile(sizes, 90)) if sizes else 0
        return round_number(max(share * self._spacing() / large, 1)) if large > 1e-6 else 1

    def _spacing(self) -> float:
        if len(self.index) < 2:
            return 1
        sample = slice(None, None, len(self.index) // 200 + 1)
        apart = np.hypot(self.east[sample, None] - self.east, self.north[sample, None] - self.north)
        rank = min(2, len(self.index) - 1)
        return float(np.median(np.partition(apart, rank, axis=1)[:, rank]))

    def _add(self, shape: str, key: str, items: Sequence[object], **style: Any) -> None:
        if items:
            label = self.words(f"layer.{key}", **style)
            self.layers.append(
                {"shape": shape, "key": key, "label": label, "on": True, "items": items, **style}
            )

    def data(self) -> dict[str, object]:
        return {
            "names": list(self.index),
            "east": self.east.round(3).tolist(),
            "north": self.north.round(3).tolist(),
            "layers": self.layers,
        }


def _short(value: float) -> float:
    return float(f"{value:.4g}")
