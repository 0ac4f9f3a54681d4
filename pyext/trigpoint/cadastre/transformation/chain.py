"""A fitted transformation as the steps that carry a geometry, and as a PROJ pipeline.

Here points are in the order of a geometry: x east, then y north.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.cadastre.transformation import shift_grid
from trigpoint.cadastre.transformation.spline import Spline
from trigpoint.geodesy.datum_shift import DatumShift
from trigpoint.geodesy.ellipsoid import Ellipsoid
from trigpoint.geodesy.proj_string import ProjString

Conversion = tuple[str, str]
"""From one PROJ definition to another. They name no datum, so latitude and longitude carry over."""


@dataclass(frozen=True)
class Warp:
    """The spline, on a plane whose unit is `unit` metres."""

    spline: Spline
    unit: float

    def move(self, xyz: Floats, inverse: bool) -> Floats:
        north_east = xyz[:, 1::-1] * self.unit
        moved = self.spline.undo(north_east) if inverse else self.spline.apply(north_east)
        return np.column_stack([moved[:, ::-1] / self.unit, xyz[:, 2]])

    def steps(self, grid_file: str) -> list[str]:
        return shift_grid.steps(self.spline, self.unit, grid_file)


@dataclass(frozen=True)
class SpatialShift:
    """Seven parameters between longitudes and latitudes or, with no ellipsoid, geocentric axes.

    Between two ellipsoids every vertex is carried at the stations' mean height, so that its place
    does not depend on its Z. With a geocentric side, Z takes part.
    """

    shift: DatumShift
    source: Ellipsoid | None
    target: Ellipsoid | None
    source_height: float
    target_height: float

    def move(self, xyz: Floats, inverse: bool) -> Floats:
        if self.source is None or self.target is None:
            return self._carry(xyz, inverse)
        level = xyz.copy()
        level[:, 2] = self.target_height if inverse else self.source_height
        moved = self._carry(level, inverse)
        if inverse:
            level[:, 2] += self.source_height - moved[:, 2]
            moved = self._carry(level, inverse)
        return np.column_stack([moved[:, :2], xyz[:, 2]])

    def _carry(self, xyz: Floats, inverse: bool) -> Floats:
        start, end = (self.target, self.source) if inverse else (self.source, self.target)
        if start:
            xyz = start.to_geocentric(np.radians(xyz[:, 1]), np.radians(xyz[:, 0]), xyz[:, 2])
        xyz = self.shift.undo(xyz) if inverse else self.shift.apply(xyz)
        if end is None:
            return xyz
        lat, lon, h = end.from_geocentric(xyz)
        return np.column_stack([np.degrees(lon), np.degrees(lat), h])

    def steps(self, grid_file: str) -> list[str]:
        shift = self.shift
        values = (*shift.translation, *shift.rotation_arcsec, shift.scale_ppm, *shift.pivot)
        keys = ("x", "y", "z", "rx", "ry", "rz", "s", "px", "py", "pz")
        terms = " ".join(f"+{key}={value!r}" for key, value in zip(keys, values, strict=True))
        steps = [f"+proj=molobadekas {terms} +convention={shift.convention}"]
        if self.source:
            steps = [_TO_RADIANS, str(ProjString({"proj": "cart"}).on(self.source)), *steps]
        if self.target:
            steps += [f"+inv {ProjString({'proj': 'cart'}).on(self.target)}", _TO_DEGREES]
        if self.source and self.target:
            before, after = (
                f"+proj=set +v_3={h!r}" for h in (self.source_height, self.target_height)
            )
            steps = ["+proj=push +v_3", before, *steps, after, "+proj=pop +v_3"]
        return steps


_TO_RADIANS = "+proj=unitconvert +xy_in=deg +xy_out=rad"
_TO_DEGREES = "+proj=unitconvert +xy_in=rad +xy_out=deg"
_SWAP_AXES = "+proj=axisswap +order=2,1"


@dataclass(frozen=True)
class Chain:
    """The steps of one stage, in order. `affine` is 3 x 3 and acts on (x, y, 1)."""

    enter: Conversion | None
    affine: Floats
    bend: Warp | SpatialShift | None
    leave: Conversion | None

    def between(self, xyz: Floats, inverse: bool) -> Floats:
        """The steps that lie between the two conversions."""
        if self.bend and inverse:
            xyz = self.bend.move(xyz, inverse)
        affine = np.linalg.inv(self.affine) if inverse else self.affine
        xyz = np.column_stack([xyz[:, :2] @ affine[:2, :2].T + affine[:2, 2], xyz[:, 2]])
        return self.bend.move(xyz, inverse) if self.bend and not inverse else xyz

    def steps(self, grid_file: str) -> list[str]:
        (xx, xy, x0), (yx, yy, y0) = self.affine[:2].tolist()
        steps = _conversion_steps(self.enter)
        if not np.array_equal(self.affine, np.eye(3)) or not isinstance(self.bend, SpatialShift):
            steps.append(
                f"+proj=affine +xoff={x0!r} +yoff={y0!r} "
                f"+s11={xx!r} +s12={xy!r} +s21={yx!r} +s22={yy!r}"
            )
        steps += self.bend.steps(grid_file) if self.bend else []
        return steps + _conversion_steps(self.leave)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Chain":
        stored = record["bend"]
        bend: Warp | SpatialShift | None = None
        if stored and "spline" in stored:
            spline = stored["spline"]
            centre, nodes, weights = (
                np.array(spline[k], float) for k in ("centre", "nodes", "weights")
            )
            bend = Warp(Spline(centre, spline["reach"], nodes, weights), stored["unit"])
        elif stored:
            source, target = (stored[k] and Ellipsoid(**stored[k]) for k in ("source", "target"))
            heights = stored["source_height"], stored["target_height"]
            bend = SpatialShift(DatumShift(**stored["shift"]), source, target, *heights)
        return cls(record["enter"], np.array(record["affine"], float), bend, record["leave"])


def joined(stages: Sequence[Chain]) -> list[Chain]:
    """With affine maps that follow each other made into one."""
    fewer = [stages[0]]
    for stage in stages[1:]:
        last = fewer[-1]
        if last.bend or last.leave or stage.enter:
            fewer.append(stage)
        else:
            fewer[-1] = replace(stage, enter=last.enter, affine=stage.affine @ last.affine)
    return fewer


def pipeline_of(
    stages: Sequence[Chain], grid_file: str, swap_source: bool, swap_target: bool
) -> str:
    steps = [step for stage in stages for step in stage.steps(grid_file)]
    steps = [_SWAP_AXES] * swap_source + steps + [_SWAP_AXES] * swap_target
    return " +step ".join(["+proj=pipeline", *steps])


def record_of(stages: Sequence[Chain]) -> dict[str, Any]:
    """For storing as JSON."""
    return asdict(stages[0]) if len(stages) == 1 else {"stages": list(map(asdict, stages))}


def stages_from_record(record: dict[str, Any]) -> list[Chain]:
    return [Chain.from_record(stage) for stage in record.get("stages", [record])]


def _conversion_steps(conversion: Conversion | None) -> list[str]:
    if conversion is None:
        return []
    source, target = conversion
    return [
        _TO_RADIANS if "+proj=longlat" in source else f"+inv {source}",
        _TO_DEGREES if "+proj=longlat" in target else target,
    ]
