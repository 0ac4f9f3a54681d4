"""Reads an ASCII DXF file as tags, and knows which of an entity's tags are positions.

The group codes are those of Autodesk's DXF reference.
"""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from trigpoint.client.readers.problems import UnreadableError
from trigpoint.client.readers.text import decode
from trigpoint.errors import InvalidInputError

Tag = tuple[int, bytes]


@dataclass(frozen=True)
class Codes:
    """A position or a vector is named by the code of its x. Its y follows it."""

    positions: tuple[int, ...] = (10,)
    vectors: tuple[int, ...] = ()
    lengths: tuple[int, ...] = ()
    angles: tuple[int, ...] = ()


_TEXT = Codes((10, 11), (), (40,), (50,))
_FILLED = Codes((10, 11, 12, 13))
CODES = {
    b"LWPOLYLINE": Codes(lengths=(40, 41, 43)),
    b"POLYLINE": Codes((), lengths=(40, 41)),
    b"VERTEX": Codes(lengths=(40, 41)),
    b"SEQEND": Codes(()),
    b"LINE": Codes((10, 11)),
    b"POINT": Codes(),
    b"TEXT": _TEXT,
    b"ATTRIB": _TEXT,
    b"ATTDEF": _TEXT,
    b"MTEXT": Codes((10,), (11,), (40, 41, 42, 43), (50,)),
    b"INSERT": Codes(lengths=(41, 42, 44, 45), angles=(50,)),
    b"CIRCLE": Codes(lengths=(40,)),
    b"ARC": Codes(lengths=(40,), angles=(50, 51)),
    b"ELLIPSE": Codes(vectors=(11,)),
    b"SPLINE": Codes((10, 11), (12, 13)),
    b"LEADER": Codes(),
    b"SOLID": _FILLED,
    b"TRACE": _FILLED,
    b"3DFACE": _FILLED,
    b"HATCH": Codes((10, 11)),
}
_PARTS = (b"VERTEX", b"ATTRIB", b"SEQEND")
_BLOCK = 1 << 20
_AGAIN = "Save the drawing again as an ASCII DXF."


@dataclass
class Entity:
    """With the vertices or attributes that belong to it."""

    line: int
    tags: list[Tag]
    positions: list[int] = field(default_factory=list)
    """The index in `tags` of each position's x."""

    @property
    def kind(self) -> bytes:
        return self.tags[0][1].strip()

    def first(self, code: int, default: bytes = b"") -> bytes:
        for own, value in self.tags:
            if own == code:
                return value
        return default


class Drawing:
    def __init__(self, path: Path, encoding: str | None):
        self.path = path
        with path.open("rb") as file:
            head = file.read(_BLOCK)
            file.seek(max(path.stat().st_size - 1000, 0))
            tail = file.read()
        if head.startswith((b"AutoCAD Binary DXF", b"AC10")) or b"SECTION" not in head[:5000]:
            raise InvalidInputError(f'"{path}" is not an ASCII DXF file', hint=_AGAIN)
        if b"EOF" not in tail:
            raise InvalidInputError(f'"{path}" is cut short', hint="Copy it again.")
        self.newline = b"\r\n" if b"\r\n" in head[:5000] else b"\n"
        self._encoding = encoding
        page = re.search(rb"\$DWGCODEPAGE\s+3\s+(?i:ansi)_(\d+)", head)
        self._stated = f"cp{page[1].decode()}" if page else "cp1252"
        if re.search(rb"\$ACADVER\s+1\s+AC10(2[1-9]|[3-9])", head):
            self._stated = "utf-8"

    def text(self, value: bytes) -> str:
        """Korean programs often write CP949 under another code page's name."""
        try:
            text = value.decode() if value.isascii() else decode(value, self._encoding)
        except UnreadableError as error:
            try:
                text = codecs.decode(value, self._encoding or self._stated)
            except (UnicodeError, LookupError):
                raise InvalidInputError(
                    f'"{self.path}": {error.message}', hint=error.hint
                ) from None
        if "\\U+" in text:
            text = re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda m: chr(int(m[1], 16)), text)
            text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return text

    def fault(self, line: int, what: str, hint: str = _AGAIN) -> InvalidInputError:
        return InvalidInputError(f'"{self.path}", line {line}: {what}', hint=hint)

    def records(self, file: BinaryIO) -> Iterator[Entity | list[Tag]]:
        """The entities of the model, and all else as plain tags, up to the end of the file."""
        inside, ended, line = False, False, 1
        for tags in self._groups(file):
            kind = tags[0][1].strip()
            if kind in (b"SECTION", b"ENDSEC"):
                inside = kind == b"SECTION" and (2, b"ENTITIES") in (
                    (c, v.strip()) for c, v in tags
                )
                yield tags
            elif inside and not any(code == 67 and value.strip() == b"1" for code, value in tags):
                yield Entity(line, tags)
            else:
                yield tags
            line += 2 * len(tags)
            if ended := kind == b"EOF":
                break
        if not ended:
            raise self.fault(line, "the drawing is cut short", "Copy it again.")

    def _groups(self, file: BinaryIO) -> Iterator[list[Tag]]:
        group: list[Tag] = []
        done = 0
        while lines := file.readlines(_BLOCK):
            if len(lines) % 2:
                lines.append(file.readline())
            lines[0] = lines[0].removeprefix(codecs.BOM_UTF8)
            for at in range(0, len(lines), 2):
                try:
                    code = int(lines[at])
                except ValueError:
                    if group and group[0][1].strip() == b"EOF":
                        yield group
                    raise self.fault(done + at + 1, "a group code is not a number") from None
                value = lines[at + 1].rstrip(b"\r\n")
                if code == 0 and group and value.strip() not in _PARTS:
                    yield group
                    group = []
                group.append((code, value))
            done += len(lines)
        if group:
            yield group

    def locate(self, entity: Entity) -> list[float]:
        """Fills in the entity's `positions`, and returns their x and y in turn."""
        tags = entity.tags
        numbers: list[float] = []
        name, codes = entity.kind.decode("latin-1"), Codes()
        hatch, edges, waiting = entity.kind == b"HATCH", False, entity.kind == b"HATCH"
        try:
            for at, (code, value) in enumerate(tags):
                if code == 0:
                    if value.strip() not in CODES:
                        hint = "Explode or delete it, or choose the parcels with --layer."
                        raise self.fault(entity.line, f"a {name} cannot be carried", hint)
                    codes = CODES[value.strip()]
                elif code in codes.positions and not waiting:
                    if tags[at + 1][0] != code + 10:
                        raise ValueError
                    point = float(value), float(tags[at + 1][1])
                    # The second point of a left-aligned text is not used, and is often zero.
                    if not (codes is _TEXT and code == 11 and point == (0, 0)):
                        entity.positions.append(at)
                        numbers += point
                elif code == 230 and float(value) < 1 - 1e-9 and name not in ("LINE", "POINT"):
                    hint = "Redraw or explode it in the world's coordinate system."
                    raise self.fault(entity.line, f"a {name} is mirrored or tilted", hint)
                elif hatch:
                    # Its elevation comes before its outlines, and its pattern and seeds after.
                    waiting = (waiting and code not in (91, 98)) or code == 75
                    edges = (not int(value) & 2) if code == 92 else edges
                    if code == 72 and edges and int(value) != 1:
                        hint = "Delete it, or choose the parcels with --layer."
                        raise self.fault(entity.line, "a HATCH has curved edges", hint)
            if not math.isfinite(sum(numbers)):
                raise ValueError
        except (ValueError, IndexError):
            raise self.fault(
                entity.line, f"a {name} has a number that is wrong or missing"
            ) from None
        return numbers
