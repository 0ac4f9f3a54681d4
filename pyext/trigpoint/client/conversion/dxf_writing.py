"""Writes DXF: a drawing again with its entities moved, or a plain one from any other layer."""

import cmath
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import shapely

from trigpoint.client.conversion.dxf_reading import APPLICATION, HOLE, PART, Originals
from trigpoint.client.conversion.dxf_tags import CODES, Drawing, Entity, Tag
from trigpoint.client.conversion.parcels import Carry, Layer, Parcels
from trigpoint.errors import InvalidInputError

_LONGEST = 250
"""Bytes of one string of extended data."""
_OPENING = [
    *[(0, b"SECTION"), (2, b"HEADER"), (9, b"$ACADVER"), (1, b"AC1009")],
    *[(9, b"$DWGCODEPAGE"), (3, b"ANSI_949"), (0, b"ENDSEC")],
    *[(0, b"SECTION"), (2, b"TABLES"), (0, b"TABLE"), (2, b"APPID"), (70, b"1")],
    *[(0, b"APPID"), (2, APPLICATION), (70, b"0"), (0, b"ENDTAB"), (0, b"ENDSEC")],
    *[(0, b"SECTION"), (2, b"ENTITIES")],
]
_TURNING = {k for codes in CODES.values() for k in (*codes.vectors, *codes.lengths, *codes.angles)}
_WITH_DEFAULTS = {kind for kind, codes in CODES.items() if codes.angles}
_VIEWS = {b"$EXTMIN": 10, b"$EXTMAX": 10, b"*ACTIVE": 12}
"""The names after which a position says where the drawing opens."""


def write_layer(
    path: Path, layer: Layer, batches: Iterator[Parcels], final: Carry, exact: Carry
) -> None:
    """`exact` does not round."""
    same = isinstance(layer.origin, Drawing)
    newline = layer.origin.newline if same else b"\r\n"
    form = b"%3d" + newline + b"%b" + newline
    with path.open("wb") as file:

        def put(tags: Iterable[Tag]) -> None:
            file.write(b"".join([form % tag for tag in tags]))

        put([] if same else _OPENING)
        for parcels in batches:
            put(_moved(parcels.original, final, exact) if same else _drawn(parcels))
        put([] if same else [(0, b"ENDSEC"), (0, b"EOF")])


def _number(value: float) -> bytes:
    return repr(value).encode()


def _moved(originals: Originals, final: Carry, exact: Carry) -> Iterator[Tag]:
    points = np.reshape(originals.numbers, (-1, 2))
    moved = iter(final(points).tolist())
    start = points[0] if len(points) else np.zeros(2)
    here, east, north = exact(start + np.array([[0, 0], [1, 0], [0, 1]])) @ (1, 1j)
    if ((north - here) / (east - here)).imag < 0:
        raise InvalidInputError(
            "a drawing cannot be carried to a system whose axes mirror it",
            hint="Write a GeoPackage.",
        )
    turn = complex(east - here)
    for record in originals.records:
        if isinstance(record, Entity):
            tags = record.tags
            for at in record.positions:
                x, y = next(moved)
                tags[at], tags[at + 1] = (tags[at][0], _number(x)), (tags[at + 1][0], _number(y))
            yield from (
                _turned(tags, turn)
                if any(code in _TURNING for code, _ in tags) or record.kind in _WITH_DEFAULTS
                else tags
            )
        else:
            yield from _with_view(record, complex(*start), complex(here), turn)


def _turned(tags: list[Tag], turn: complex) -> list[Tag]:
    """Texts, symbols and curves keep their size on the ground, and their lie among the parcels."""
    turned: list[Tag] = []
    starts = [at for at, (code, _) in enumerate(tags) if code == 0]
    for start, end in zip(starts, [*starts[1:], len(tags)], strict=True):
        part, kind = tags[start:end], tags[start][1].strip()
        codes = CODES[kind]
        if codes.angles:
            present = {code for code, _ in part}
            # What is left out has a default, which must turn or grow too.
            wanted = {50: b"0"} | ({41: b"1", 42: b"1"} if kind == b"INSERT" else {})
            if not (kind == b"MTEXT" and 11 in present):
                at = 1 + max(k for k, (code, _) in enumerate(part) if code in (20, 30, 0))
                part[at:at] = [tag for tag in wanted.items() if tag[0] not in present]
        for at, (code, value) in enumerate(part):
            try:
                if code in codes.angles:
                    part[at] = code, _number((float(value) + math.degrees(cmath.phase(turn))) % 360)
                elif code in codes.lengths:
                    part[at] = code, _number(float(value) * abs(turn))
                elif code in codes.vectors:
                    vector = complex(float(value), float(part[at + 1][1])) * turn
                    part[at : at + 2] = (
                        (code, _number(vector.real)),
                        (code + 10, _number(vector.imag)),
                    )
            except (ValueError, IndexError):
                message = f"a {kind.decode()} has a size or an angle that is not a number"
                raise InvalidInputError(message, hint="Mend the drawing.") from None
        turned += part
    return turned


def _with_view(tags: list[Tag], start: complex, end: complex, turn: complex) -> list[Tag]:
    """So that the drawing opens on its parcels. Near enough, as it only aims the screen."""
    wanted = None
    for at, (code, value) in enumerate(tags[:-1]):
        if code in (2, 9):
            wanted = _VIEWS.get(value.strip().upper())
        elif code == wanted and tags[at + 1][0] == code + 10:
            try:
                point = end + (complex(float(value), float(tags[at + 1][1])) - start) * abs(turn)
            except ValueError:
                continue
            tags[at : at + 2] = (code, _number(point.real)), (code + 10, _number(point.imag))
    return tags


def _drawn(parcels: Parcels) -> Iterator[Tag]:
    """Release 12, which every program reads. Attributes become extended data."""
    names = [_encoded(name, "=") for name in parcels.attributes.column_names]
    columns = [column.to_pylist() for column in parcels.attributes.columns]
    for k, shape in enumerate(parcels.shapes):
        data = [
            tag
            for name, own in zip(names, columns, strict=True)
            for tag in _attribute(name, own[k])
        ]
        if shape is None or shape.is_empty:
            raise InvalidInputError(
                "a drawing cannot hold a feature that has no geometry",
                hint="Delete it, or write a GeoPackage.",
            )
        for number, part in enumerate(shapely.get_parts(shapely.get_parts(shape))):
            closed = part.geom_type == "Polygon"
            for hole, ring in enumerate(shapely.get_rings(part) if closed else [part]):
                role = HOLE if hole else PART if number else 0
                extended = [(1001, APPLICATION), *([(1070, b"%d" % role)] if role else data)]
                points = shapely.get_coordinates(ring, include_z=ring.has_z).tolist()
                yield from _entity(points[:-1] if closed else points, closed, extended)


def _entity(points: list[list[float]], closed: bool, extended: list[Tag]) -> Iterator[Tag]:
    def position(point: list[float]) -> Iterator[Tag]:
        return zip((10, 20, 30), map(_number, point), strict=False)

    if len(points) == 1:
        yield from [(0, b"POINT"), (8, b"0"), *position(points[0]), *extended]
        return
    spatial = len(points[0]) == 3
    yield from [(0, b"POLYLINE"), (8, b"0"), (66, b"1"), *position([0.0] * 3)]
    yield from [(70, b"%d" % (closed + 8 * spatial)), *extended]
    for point in points:
        yield from [(0, b"VERTEX"), (8, b"0"), *position(point), *[(70, b"32")] * spatial]
    yield from [(0, b"SEQEND"), (8, b"0")]


def _attribute(name: list[bytes], value: object) -> list[Tag]:
    lines = [b"".join(name)]
    if value is not None:
        lines[0] += b"="
        for letter in _encoded(value.hex() if isinstance(value, bytes) else str(value)):
            lines += [b"="] * (len(lines[-1]) + len(letter) > _LONGEST)
            lines[-1] += letter
    return [(1000, line) for line in lines]


def _encoded(text: str, special: str = "") -> list[bytes]:
    """Each character in CP949, or else as an escape."""
    letters = []
    for letter in text:
        plain = (
            b"" if letter < " " or letter in f"\\^{special}" else letter.encode("euc_kr", "ignore")
        )
        units = letter.encode("utf-16-be").hex(" ", 2).upper().split()
        letters.append(
            plain if 0 < len(plain) <= 2 else "".join(f"\\U+{u}" for u in units).encode()
        )
    return letters
