"""The entities of a DXF drawing as features. A closed polyline or a hatch is a parcel."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from trigpoint.arrays import Floats
from trigpoint.client.conversion.dxf_tags import Drawing, Entity, Tag
from trigpoint.client.conversion.parcels import Layer, Parcels, free_name
from trigpoint.errors import InvalidInputError, suggestion

BATCH = 2000
"""Fewer than of other formats, as each tag is an object."""
APPLICATION = b"TRIGPOINT"
HOLE, PART = 1, 2
"""In the extended data of a polyline that goes on with the feature before it."""

_SYMBOL = 20.0
"""The reach of the largest block that is taken for a symbol, in the drawing's unit."""
_OWN = ("layer", "entity", "handle", "text", "xdata")
_POLYLINES = (b"LWPOLYLINE", b"POLYLINE")
_CURVES = (b"ARC", b"ELLIPSE", b"SPLINE")


@dataclass
class Originals:
    """A batch as it stands in the file, with the positions of its entities."""

    records: list[Entity | list[Tag]] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)


@dataclass
class _Feature:
    values: dict[str, str | None]
    kind: str
    parts: list[list[Floats]]


class _Blocks:
    """Counts the uses of blocks that are more than a symbol, and may hold parcels."""

    def __init__(self) -> None:
        self.large = 0
        self._sizes: dict[bytes, float] = {}
        self._name: bytes | None = None
        self._base = [0.0, 0.0]

    def note_definition(self, tags: list[Tag]) -> None:
        part = Entity(0, tags)
        with suppress(ValueError):
            if part.kind == b"BLOCK":
                self._name = part.first(2).strip().upper()
                self._base = [float(part.first(code, b"0")) for code in (10, 20)]
            elif part.kind == b"ENDBLK":
                self._name = None
            elif self._name is not None:
                own = [
                    abs(float(v) - self._base[code == 20]) for code, v in tags if code in (10, 20)
                ]
                size = max(own, default=0) + self._size(part)
                self._sizes[self._name] = max(size, self._sizes.get(self._name, 0))

    def note_use(self, entity: Entity) -> None:
        with suppress(ValueError):
            self.large += self._size(entity) > _SYMBOL

    def _size(self, entity: Entity) -> float:
        if entity.kind != b"INSERT":
            return 0
        return self._sizes.get(entity.first(2).strip().upper(), 0) * abs(
            float(entity.first(41, b"1"))
        )


def open_layer(path: Path, wanted: str | None, encoding: str | None, output: str) -> Layer:
    """`output` is the suffix of what will be written. Only another drawing can hold curves."""
    drawing, size = Drawing(path, encoding), path.stat().st_size
    with path.open("rb") as file:
        first = next((r for r in drawing.records(file) if isinstance(r, Entity)), None)
    named = list(_extended_data(drawing, first)[0]) if first else []
    own = {name: free_name(name, named) for name in _OWN}
    schema = pa.schema([(name, pa.string()) for name in (*named, *own.values())])

    def batch(features: list[_Feature], originals: Originals, progress: float) -> Parcels:
        attributes = pa.Table.from_pylist([feature.values for feature in features], schema)
        return Parcels(attributes, _shapes(features), progress, originals)

    def attributes_of(
        entity: Entity, layer_name: str, values: dict[str, str | None], other: list[str]
    ) -> dict[str, str | None]:
        """Values that have no column join other programs' extended data."""
        strays = sorted(f"{key}={values[key]}" for key in values.keys() - schema.names)
        plain = map(drawing.text, (entity.kind, entity.first(5).strip(), _words(entity)))
        texts = (layer_name, *plain, " ".join([*strays, *other]))
        return values | {key: text or None for key, text in zip(own.values(), texts, strict=True)}

    def read() -> Iterator[Parcels]:
        features: list[_Feature] = []
        originals, layers, passed, curves = Originals(), {}, 0, 0
        blocks = _Blocks()
        with path.open("rb") as file:
            for record in drawing.records(file):
                if not isinstance(record, Entity):
                    blocks.note_definition(record)
                    originals.records.append(record)
                    continue
                if (name := record.first(8, b"0")) not in layers:
                    layers[name] = drawing.text(name).strip()
                if wanted is not None and layers[name].casefold() != wanted.casefold():
                    passed += 1
                    continue
                numbers = drawing.locate(record)
                values, role, other = _extended_data(drawing, record)
                kind, rings = _outline(record, np.reshape(numbers, (-1, 2)))
                if kind == "curve" and output != ".dxf":
                    hint = "Write a DXF, or choose the parcels with --layer."
                    raise drawing.fault(record.line, "only a drawing can hold this curve", hint)
                curves += kind == "curve"
                blocks.note_use(record)
                if role and features and features[-1].kind == kind and rings:
                    if role == PART:
                        features[-1].parts.append([])
                    features[-1].parts[-1] += rings
                else:
                    if len(features) >= BATCH:
                        yield batch(features, originals, file.tell() / size)
                        features, originals = [], Originals()
                    values = attributes_of(record, layers[name], values, other)
                    features.append(_Feature(values, kind, [rings]))
                originals.numbers += numbers
                originals.records.append(record)
        if wanted is not None and not features:
            raise InvalidInputError(
                f'"{path}" has nothing on layer "{wanted}"',
                hint=suggestion(wanted, layers.values()),
            )
        for topic, count in (
            ("entities_passed", passed),
            ("curves", curves),
            ("large_blocks", blocks.large),
        ):
            layer.notes.update({topic: {"count": count}} if count else {})
        yield batch(features, originals, 1)

    layer = Layer(path.stem, schema, "Unknown", None, read, drawing)
    return layer


def _words(entity: Entity) -> bytes:
    """What a text says, or a block's name and attributes."""
    if entity.kind in (b"TEXT", b"MTEXT"):
        return b"".join(value for code, value in entity.tags if code in (1, 3))
    if entity.kind == b"INSERT":
        return b" ".join(value for code, value in entity.tags if code in (1, 2))
    return b""


def _extended_data(
    drawing: Drawing, entity: Entity
) -> tuple[dict[str, str | None], int, list[str]]:
    """The attributes that Trigpoint wrote, the entity's role, and what other programs wrote."""
    values: dict[str, str | None] = {}
    role, other, ours, key = 0, [], False, ""
    for code, value in entity.tags:
        if code < 1000:
            continue
        if code == 1001:
            ours = value.strip() == APPLICATION
        elif not ours:
            other.append(drawing.text(value).strip())
        elif code == 1070:
            role = {b"1": HOLE, b"2": PART}.get(value.strip(), 0)
        elif code == 1000 and value.startswith(b"="):  # the rest of a long value
            values[key] = (values.get(key) or "") + drawing.text(value[1:])
        elif code == 1000:
            name, equals, text = value.partition(b"=")
            values[key := drawing.text(name)] = drawing.text(text) if equals else None
    return values, role, other


def _outline(entity: Entity, points: Floats) -> tuple[str, list[Floats]]:
    kind = entity.kind
    if not len(points):
        return "none", []
    bulges = kind in (*_POLYLINES, b"HATCH") and any(
        code == 42 and value.strip(b" 0.-+") for code, value in entity.tags
    )
    if bulges or kind in _CURVES:
        return "curve", [points]
    if kind == b"HATCH":
        return "hatch", _hatch_rings(entity, points)
    if kind in (*_POLYLINES, b"LINE", b"LEADER") and len(points) > 1:
        repeats = bool((points[0] == points[-1]).all())
        flagged = kind in _POLYLINES and entity.first(70, b"0").strip()[-1:] in b"13579"
        closed = (repeats or flagged) and len(points) - repeats > 2
        return "polygon" if closed else "line", [_with_heights(entity, points)]
    if kind in (b"SOLID", b"TRACE", b"3DFACE") and len(points) == 4:
        return "line", [points[[0, 1, 2, 3, 0] if kind == b"3DFACE" else [0, 1, 3, 2, 0]]]
    return "point", [_with_heights(entity, points)[:1]]


def _with_heights(entity: Entity, points: Floats) -> Floats:
    """Only where some height is not zero."""
    tags = entity.tags
    given = (
        [entity.first(38, b"0")]
        if entity.kind == b"LWPOLYLINE"
        else [
            tags[at + 2][1] if at + 2 < len(tags) and tags[at + 2][0] == tags[at][0] + 20 else b"0"
            for at in entity.positions
        ]
    )
    if not b"".join(given).strip(b" 0.-+"):
        return points
    try:
        return np.column_stack([points, np.broadcast_to(list(map(float, given)), len(points))])
    except ValueError:
        raise InvalidInputError(
            f"line {entity.line}: a height is not a number", hint="Mend the drawing."
        ) from None


def _hatch_rings(entity: Entity, points: Floats) -> list[Floats]:
    cuts = [at for at, (code, _) in enumerate(entity.tags) if code in (92, 75)]
    rings = np.split(points, np.searchsorted(entity.positions, cuts))[1:-1]
    # An outline of edges gives each corner twice.
    rings = [
        ring[np.append(True, np.diff(ring, axis=0).any(axis=1))] for ring in rings if len(ring)
    ]
    return [ring for ring in rings if len(np.unique(ring, axis=0)) > 2]


def _shapes(features: list[_Feature]) -> np.ndarray:
    shapes = np.full(len(features), None)
    plain = [
        k
        for k, f in enumerate(features)
        if f.kind in ("polygon", "hatch") and len(f.parts) == len(f.parts[0]) == 1
        if f.parts[0][0].shape[1] == 2
    ]
    if plain:
        rings = [features[k].parts[0][0] for k in plain]
        owners = np.repeat(np.arange(len(rings)), list(map(len, rings)))
        shapes[plain] = shapely.polygons(shapely.linearrings(np.vstack(rings), indices=owners))
    for k in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        shapes[k] = _shape(features[k])
    return shapes


def _shape(feature: _Feature) -> shapely.Geometry | None:
    parts = [part for part in feature.parts if part]
    if not parts:
        return None
    if feature.kind == "hatch":
        return shapely.build_area(shapely.MultiLineString([[*r, r[0]] for r in parts[0]]))
    if feature.kind == "polygon":
        polygons = [shapely.Polygon(part[0], part[1:]) for part in parts]
        return polygons[0] if len(parts) == 1 else shapely.MultiPolygon(polygons)
    if feature.kind == "line":
        lines = [shapely.LineString(part[0]) for part in parts]
        return lines[0] if len(parts) == 1 else shapely.MultiLineString(lines)
    points = np.vstack([part[0] for part in parts])
    return shapely.Point(points[0]) if len(points) == 1 else shapely.MultiPoint(points)
