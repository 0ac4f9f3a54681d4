"""Reads the XML input of GNU Gama's gama-local, with the meaning that it gives it."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from trigpoint.client.readers.fieldbook.sets import Labels
from trigpoint.client.readers.formats.gama_syntax import MILLIMETRE, Syntax
from trigpoint.client.readers.problems import UnreadableError, shown
from trigpoint.client.readers.records import ENDS, Batch, Correlation, Records
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.xml_tree import Element

NAME = "gama-local XML"

Row = dict[str, Any]
Terms = dict[int, float]
"""A stored value's error, as factors on the errors of the cluster's values in Gama's units."""

_COMPASS = {"n": ("north", 1), "s": ("north", -1), "e": ("east", 1), "w": ("east", -1)}
_AXES = ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"]
_STATUSES = ["", "xy", "XY", "z", "Z", "xyz", "XYZ", "xyZ", "XYz"]
_ANGLES = {
    "direction": ("direction", "direction-stdev"),
    "angle": ("angle", "angle-stdev"),
    "azimuth": ("grid_azimuth", "azimuth-stdev"),
    "z-angle": ("zenith_angle", "zenith-angle-stdev"),
}
_NEEDS = {"slope_distance": ("xy", "z")} | dict.fromkeys(
    ("zenith_angle", "height_difference", "height"), ("z",)
)


@dataclass
class Point:
    line: int
    values: dict[str, float] = field(default_factory=dict)
    status: dict[str, str] = field(default_factory=dict)
    """Under "xy" and "z": "fixed", "free" or "datum". A part with none is not adjusted."""


@dataclass
class Cluster:
    """Observations that share a covariance matrix, which has `size` rows."""

    size: int = 0
    variances: list[float] = field(default_factory=list)
    values: list[tuple[int, str, Terms]] = field(default_factory=list)
    """The row and the component of each stored value."""


def recognises(source: Source) -> bool:
    return source.root is not None


def read(source: Source) -> Iterator[Batch]:
    root = source.tree()
    if root.tag not in ("gama-local", "gama-xml"):
        hint = "Import gama-local's input, not its results." if "gama" in root.tag else None
        message = f"the XML is {shown(root.tag)}, not gama-local or JobXML"
        raise UnreadableError(message, hint, root.line)
    syntax = Syntax(source.file, source.problems)
    syntax.check(root)
    if len(root.children) != 1:
        raise UnreadableError("the file must hold one <network>", None, root.line)
    network = _Network(root.children[0], syntax)
    system = source.systems.find(source.settings.system or "local")
    assert system is not None
    vectors = any(row["kind"] == "baseline" for row in network.rows)
    if system.kind != "local" and (
        vectors or system.kind != "projected" or system.unit_metres != 1
    ):
        message = f"this flat network cannot be read in system {shown(system.system)}"
        raise UnreadableError(message, "Import it without --system.")
    yield network.batch(system.system)


class _Network:
    def __init__(self, network: Element, syntax: Syntax):
        self.syntax = syntax
        self.axes = [_COMPASS[letter] for letter in syntax.choice(network, "axes-xy", _AXES)]
        handed = syntax.choice(network, "angles", ["left-handed", "right-handed"])
        self.clockwise = 1 if handed == "left-handed" else -1
        self.description, self.sigma_apr = "", 10.0
        self.points: dict[str, Point] = {}
        self.rows: list[Row] = []
        self.correlations: list[Correlation] = []
        self.labels = Labels()
        self.left_out: dict[tuple[str, str], list[int]] = {}
        self.sighted: set[str] = set()

        blocks = [part for part in network.children if part.tag == "points-observations"]
        for element in (element for block in blocks for element in block.children):
            for point in [element, *element.children]:
                if point.tag == "point":
                    self._read_point(point)
        for part in network.children:
            if part.tag == "description":
                self.description = "".join(part.text).strip()
            elif part.tag == "parameters":
                self.sigma_apr = syntax.number(part, "sigma-apr", self.sigma_apr)
        for block in blocks:
            for element in block.children:
                if element.tag != "point":
                    self._read_cluster(element, block)

    def batch(self, system: str) -> Batch:
        file = self.syntax.file
        for (station, part), lines in self.left_out.items():
            message = (
                f"point {shown(station)} is neither fixed nor adjusted in {part}, so "
                f"{len(lines)} of its observations are disabled, in whole or in part"
            )
            self.syntax.warn(lines[0], message, "Give the point fix or adj, as gama-local needs.")
        if any(row["kind"] == "zenith_angle" and row["value"] > 180 for row in self.rows):
            # Gama turns no direction, whatever the zenith angle beside it.
            for row in (row for row in self.rows if row["kind"] == "direction"):
                row["face"] = 1
        batch = Batch(file, description=self.description or None, has_weights=True)
        if self.syntax.sound:
            points = [self._coordinate(name, point, system) for name, point in self.points.items()]
            batch.coordinates = [Records.of_rows(file, points)]
            batch.observations = Records.of_rows(file, self.rows)
            batch.correlations = self.correlations
        return batch

    def _read_point(self, element: Element) -> None:
        """A later element for the same point adds to the earlier, and overrides it."""
        point = self.points.setdefault(self.syntax.name(element, "id"), Point(element.line))
        given = {name: value for name, value, _ in self._coordinates_in(element)}
        point.values |= given
        for attribute in ("adj", "fix"):
            letters = self.syntax.choice(element, attribute, _STATUSES)
            for part in ("xy", "z"):
                if part in letters.lower():
                    adjusted = "free" if part in letters else "datum"
                    point.status[part] = "fixed" if attribute == "fix" else adjusted

    def _coordinates_in(self, element: Element) -> list[tuple[str, float, int]]:
        """North, east and height in the element's order, each with the sign that it took."""
        has = {name for name in "xyz" if element.attributes.get(name, "").strip()}
        parts = [("x", *self.axes[0]), ("y", *self.axes[1])] if has & {"x", "y"} else []
        parts += [("z", "height", 1)] if "z" in has else []
        return [(to, sign * self.syntax.number(element, at) + 0.0, sign) for at, to, sign in parts]

    def _coordinate(self, name: str, point: Point, system: str) -> Row:
        row: Row = {"line": point.line, "station": name, "system": system, **point.values}
        # Gama takes an unadjusted position as given where a zenith angle needs it.
        status = ({"xy": "fixed"} if name in self.sighted else {}) | point.status
        for part, value, held, datum in (
            ("xy", "north", ("fixed_north", "fixed_east"), "datum_horizontal"),
            ("z", "height", ("fixed_height",), "datum_height"),
        ):
            if value in point.values:
                row |= dict.fromkeys(held, status.get(part) == "fixed")
                row[datum] = status.get(part) == "datum"
            elif status.get(part) == "fixed":
                message = (
                    f"point {shown(name)} is fixed in {part} but has no {part}, so it is not held"
                )
                self.syntax.warn(point.line, message)
        return row

    def _read_cluster(self, element: Element, defaults: Element) -> None:
        cluster, first = Cluster(), len(self.rows)
        matrices = [child for child in element.children if child.tag == "cov-mat"]
        for child in element.children:
            if child.tag == "point":
                self._read_observed_point(child, cluster)
            elif child.tag == "vec":
                self._read_vector(child, cluster)
            elif child.tag != "cov-mat":
                self._read_scalar(child, element, defaults, cluster, weigh=not matrices)
        self._name_direction_set(self.rows[first:])
        if len(matrices) == 1:
            if (covariance := self.syntax.covariance(matrices[0], cluster.size)) is not None:
                self._weigh(cluster, covariance)
        elif matrices or len(cluster.variances) < cluster.size:
            self.syntax.error(element, f"<{element.tag}> must hold one <cov-mat>")
        else:
            for (row, _, terms), variance in zip(cluster.values, cluster.variances, strict=True):
                self.rows[row]["sigma"] = abs(*terms.values()) * math.sqrt(variance)

    def _add(self, element: Element, cluster: Cluster, row: Row, **components: Terms) -> None:
        if extern := element.attributes.get("extern", "").strip():
            row["attributes"] = json.dumps({"extern": extern}, ensure_ascii=False)
        cluster.values += [(len(self.rows), name, terms) for name, terms in components.items()]
        self.rows.append({"line": element.line, **row})

    def _is_used(self, element: Element, row: Row, parts: tuple[str, ...]) -> bool:
        """Whether each station is fixed or adjusted in `parts`. Notes the first that is not."""
        for station in (row[end] for end in ENDS if end in row):
            point = self.points.get(station, Point(0))
            lacking = [part for part in parts if part not in point.status]
            if row["kind"] == "zenith_angle" and "xy" not in point.status:
                lacking += [] if "north" in point.values else ["xy"]
            if lacking:
                self.left_out.setdefault((station, "".join(sorted(lacking))), []).append(
                    element.line
                )
                return False
        return True

    def _read_scalar(
        self, element: Element, parent: Element, defaults: Element, cluster: Cluster, weigh: bool
    ) -> None:
        syntax, tag, given = self.syntax, element.tag, element.attributes
        standpoint = syntax.name(parent, "from") if parent.attributes.get("from") else ""
        row: Row = {"from_station": syntax.name(element, "from", standpoint)}
        if tag == "angle":
            old = "rs" in given
            row["backsight"] = syntax.name(element, "to" if old else "bs")
            row["to_station"] = syntax.name(element, "rs" if old else "fs")
        else:
            row["to_station"] = syntax.name(element, "to")

        if tag in _ANGLES:
            row["kind"], attribute = _ANGLES[tag]
            degrees, unit = syntax.angle(element)
            sense = 1 if tag == "z-angle" else self.clockwise
            row["value"], factor = sense * degrees % 360, sense * unit
            sigma = syntax.number(defaults, attribute, 0.0)
        elif tag == "dh":
            row["kind"], attribute, factor = "height_difference", "dist", MILLIMETRE
            row["value"], kilometres = (
                syntax.number(element, "val"),
                syntax.number(element, "dist", 0.0),
            )
            sigma = self.sigma_apr * math.sqrt(max(kilometres, 0))
            row |= {"route_length": kilometres * 1000} if kilometres else {}
        else:
            row["kind"] = "distance" if tag == "distance" else "slope_distance"
            row["value"], attribute, factor = (
                syntax.number(element, "val"),
                "distance-stdev",
                MILLIMETRE,
            )
            sigma = self._distance_sigma(defaults, row["value"])
        if tag != "dh":
            row["instrument_height"] = syntax.number(
                element, "from_dh", syntax.number(parent, "from_dh", math.nan)
            )
            row["target_height"] = syntax.number(
                element, "fs_dh" if "fs_dh" in given else "to_dh", math.nan
            )

        if weigh:
            sigma = syntax.number(element, "stdev", sigma)
            if sigma <= 0:
                holder = "it" if tag == "dh" else "<points-observations>"
                hint = f"Give it stdev, or give {holder} {attribute}."
                syntax.error(element, f"<{tag}> has no standard deviation above 0", hint)
            cluster.variances.append(sigma * sigma)
        row["enabled"] = self._is_used(element, row, _NEEDS.get(row["kind"], ("xy",)))
        if tag == "z-angle" and row["enabled"]:
            self.sighted |= {row["from_station"], row["to_station"]}
        self._add(element, cluster, row, value={cluster.size: factor})
        cluster.size += 1

    def _distance_sigma(self, defaults: Element, metres: float) -> float:
        """Millimetres from distance-stdev="a b c": a + b x kilometres ^ c."""
        text = defaults.attributes.get("distance-stdev", "")
        try:
            terms = list(map(float, text.split()))
            a, b, c = terms + [0.0, 0.0, 1.0][len(terms) :]
            if math.isfinite(a + b + c):
                return a + b * math.pow(abs(metres) / 1000, c)
        except (ValueError, OverflowError):
            pass
        message = f"distance-stdev={shown(text)} is not one to three numbers"
        raise UnreadableError(message, None, defaults.line)

    def _read_observed_point(self, element: Element, cluster: Cluster) -> None:
        observed = self._coordinates_in(element)
        if not observed:
            self.syntax.error(element, "a <point> in <coordinates> needs x and y, or z")
        for kind, value, sign in observed:
            row: Row = {
                "kind": kind,
                "from_station": self.syntax.name(element, "id"),
                "value": value,
            }
            row["enabled"] = self._is_used(element, row, _NEEDS.get(kind, ("xy",)))
            self._add(element, cluster, row, value={cluster.size: sign * MILLIMETRE})
            cluster.size += 1

    def _read_vector(self, element: Element, cluster: Cluster) -> None:
        syntax = self.syntax
        ends: Row = {
            "from_station": syntax.name(element, "from"),
            "to_station": syntax.name(element, "to"),
        }
        value, terms = {}, {}
        for name, (axis, sign) in zip(("dx", "dy", "dz"), [*self.axes, ("up", 1)], strict=True):
            value[axis] = sign * syntax.number(element, name) + 0.0
            terms[axis] = {cluster.size: sign * MILLIMETRE}
            cluster.size += 1
        row: Row = {"kind": "baseline", **ends}
        row["instrument_height"] = syntax.number(element, "from_dh", math.nan)
        row["target_height"] = syntax.number(element, "to_dh", math.nan)
        horizontal, vertical = (self._is_used(element, row, (part,)) for part in ("xy", "z"))
        row |= {"dx": value["east"], "dy": value["north"], "dz": value["up"]}
        row["enabled"] = horizontal and vertical
        self._add(element, cluster, row, x=terms["east"], y=terms["north"], z=terms["up"])

        # Gama uses what it can of a vector. The register disables whole rows, so that part gets
        # rows of its own.
        north, east = value["north"], value["east"]
        length = math.hypot(north, east)
        if vertical and not horizontal:
            rise = value["up"] + np.nansum([row["instrument_height"], -row["target_height"]])
            self._add(
                element,
                cluster,
                {"kind": "height_difference", **ends, "value": rise},
                value=terms["up"],
            )
        elif horizontal and not vertical and length > 0:
            seconds = math.degrees(3600) / length**2
            for kind, part, by_north, by_east in (
                ("distance", length, north / length, east / length),
                (
                    "grid_azimuth",
                    math.degrees(math.atan2(east, north)) % 360,
                    -east * seconds,
                    north * seconds,
                ),
            ):
                mixed = {i: f * by_north for i, f in terms["north"].items()}
                mixed |= {i: f * by_east for i, f in terms["east"].items()}
                self._add(element, cluster, {"kind": kind, **ends, "value": part}, value=mixed)

    def _name_direction_set(self, rows: list[Row]) -> None:
        """By its readings, so that sets of different files never share an orientation."""
        directions = [row for row in rows if row["kind"] == "direction"]
        if directions:
            readings = [
                (row["from_station"], row["to_station"], row["value"]) for row in directions
            ]
            label = self.labels.named(json.dumps(readings))
            for row in directions:
                row["direction_set"] = label

    def _weigh(self, cluster: Cluster, covariance: sparse.csr_array) -> None:
        """Carry a <cov-mat> over to sigmas, vectors' covariances and correlations."""
        cells = [
            (i, j, f) for i, (*_, terms) in enumerate(cluster.values) for j, f in terms.items()
        ]
        stored, original, factors = zip(*cells, strict=True)
        jacobian = sparse.csr_array(
            (factors, (stored, original)), shape=(len(cluster.values), cluster.size)
        )
        carried = (jacobian @ covariance @ jacobian.T).tocoo()
        sigma = np.sqrt(carried.diagonal()).tolist()
        for index, (row, component, _) in enumerate(cluster.values):
            if component == "value":
                self.rows[row]["sigma"] = sigma[index]
            else:
                self.rows[row] |= dict.fromkeys(("cxy", "cxz", "cyz"), 0.0)
        for i, j, entry in zip(
            carried.row.tolist(), carried.col.tolist(), carried.data.tolist(), strict=True
        ):
            (first, first_part, _), (second, second_part, _) = cluster.values[i], cluster.values[j]
            rows = self.rows[first], self.rows[second]
            if i > j or entry == 0:
                continue
            if first == second:
                if first_part != "value":
                    rows[0][f"c{first_part}{second_part}"] = entry
            elif not any(row["kind"] == "baseline" and not row["enabled"] for row in rows):
                coefficient = entry / (sigma[i] * sigma[j])
                self.correlations.append(
                    Correlation(first, first_part, second, second_part, coefficient)
                )
