"""The elements and attributes of gama-local XML, and their values."""

import math
import re

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cholesky_banded

from trigpoint.client.readers.cells import plain_numbers, read_names
from trigpoint.client.readers.problems import Problem, Problems, shown
from trigpoint.client.readers.xml_tree import Element
from trigpoint.errors import suggestion

MILLIMETRE = 1e-3
CC = 0.324
"""Arc-seconds in one centesimal second."""

_LINE = "from to val stdev from_dh to_dh extern"
_ATTRIBUTES = {
    "network": "axes-xy angles epoch",
    "points-observations": (
        "distance-stdev direction-stdev angle-stdev zenith-angle-stdev azimuth-stdev"
    ),
    "point": "id x y z fix adj extern",
    "obs": "from orientation from_dh extern",
    "direction": _LINE,
    "distance": _LINE,
    "s-distance": _LINE,
    "z-angle": _LINE,
    "azimuth": _LINE,
    "angle": f"{_LINE} bs fs rs bs_dh fs_dh",
    "dh": "from to val stdev dist extern",
    "vec": "from to dx dy dz from_dh to_dh extern",
    "cov-mat": "dim band",
}
_CHILDREN = {
    "gama-local": "network",
    "gama-xml": "network",
    "network": "description parameters points-observations",
    "points-observations": "point obs coordinates height-differences vectors",
    "obs": "direction distance angle s-distance z-angle azimuth dh cov-mat",
    "coordinates": "point cov-mat",
    "height-differences": "dh cov-mat",
    "vectors": "vec cov-mat",
}
_DEGREES = re.compile(r"([-+]?)\s*(\d+)-(\d+)-(\d+\.?\d*|\.\d+)")


class Syntax:
    """Reads values. A fault is reported, and gives NaN or "", so that reading can go on."""

    def __init__(self, file: str, problems: Problems):
        self.file, self.problems = file, problems
        self.sound = True

    def error(self, element: Element, message: str, hint: str | None = None) -> None:
        self.sound = False
        self.problems.error(Problem(self.file, element.line, None, message, hint))

    def warn(self, line: int | None, message: str, hint: str | None = None) -> None:
        self.problems.warn(Problem(self.file, line, None, message, hint))

    def check(self, element: Element) -> None:
        """Report and remove what the format does not have: a slip must not lose an observation."""
        if element.tag in _ATTRIBUTES:
            known = _ATTRIBUTES[element.tag].split()
            for name in (name for name in element.attributes if name not in known):
                message = f"<{element.tag}> has no attribute {shown(name)}"
                self.error(element, message, suggestion(name, known))
        text = "".join(element.text).strip()
        if text and element.tag not in ("description", "cov-mat"):
            self.error(element, f"<{element.tag}> holds the stray text {shown(text)}")
        allowed = _CHILDREN.get(element.tag, "").split()
        for child in element.children:
            if child.tag in allowed:
                self.check(child)
            else:
                hint = suggestion(child.tag, allowed) if allowed else None
                self.error(child, f"<{child.tag}> cannot stand in <{element.tag}>", hint)
        element.children = [child for child in element.children if child.tag in allowed]

    def choice(self, element: Element, name: str, choices: list[str]) -> str:
        """The first of `choices` is the default."""
        word = element.attributes.get(name, choices[0]).strip()
        if word in choices:
            return word
        self.error(
            element, f"{name}={shown(word)} is not known", suggestion(word, filter(None, choices))
        )
        return choices[0]

    def name(self, element: Element, attribute: str, default: str = "") -> str:
        def complain(_: int, message: str, hint: str | None) -> None:
            self.error(element, message, hint)

        (name,) = read_names([element.attributes.get(attribute, "")], complain)
        if not name and not default:
            self.error(element, f'<{element.tag}> lacks "{attribute}"')
        return name or default

    def number(self, element: Element, name: str, default: float | None = None) -> float:
        text = element.attributes.get(name, "").strip()
        if not text and default is not None:
            return default
        values = plain_numbers([text]) if text else None
        if values is not None:
            return float(values[0])
        lacks = f'<{element.tag}> lacks "{name}"'
        self.error(element, f"{name}={shown(text)} is not a number" if text else lacks)
        return math.nan

    def angle(self, element: Element) -> tuple[float, float]:
        """Degrees, and the arc-seconds in one unit of the angle's standard deviation."""
        parts = _DEGREES.fullmatch(element.attributes.get("val", "").strip())
        if parts is None:
            return self.number(element, "val") * 0.9, CC
        degrees, minutes, seconds = map(float, parts.groups()[1:])
        if minutes > 60 or seconds > 60:
            self.warn(element.line, f"val={shown(parts[0])} has over 60 minutes or seconds")
        return (-1 if parts[1] == "-" else 1) * (degrees + minutes / 60 + seconds / 3600), 1.0

    def covariance(self, element: Element, size: int) -> sparse.csr_array | None:
        """A <cov-mat>: the upper band of a symmetric matrix, row by row."""
        dim, band = self.number(element, "dim"), self.number(element, "band")
        if math.isnan(dim + band):
            return None
        if dim != size or not 0 <= band < dim or band % 1:
            message = f"<cov-mat> has dim {dim:g} and band {band:g}, for {size} observed values"
            self.error(element, message, "dim counts the values, and band lies from 0 to dim - 1.")
            return None
        widths = np.minimum(int(band) + 1, size - np.arange(size))
        values = plain_numbers("".join(element.text).split())
        if values is None or len(values) != widths.sum():
            self.error(element, f"<cov-mat> must hold {widths.sum()} numbers and nothing else")
            return None
        row = np.repeat(np.arange(size), widths)
        offset = np.arange(len(row)) - np.repeat(np.cumsum(widths) - widths, widths)
        banded = np.zeros((int(band) + 1, size))
        banded[offset, row] = values
        try:
            cholesky_banded(banded, lower=True)
        except LinAlgError:
            self.error(element, "<cov-mat> is not positive definite")
            return None
        off = offset > 0
        rows, columns = np.r_[row, (row + offset)[off]], np.r_[row + offset, row[off]]
        return sparse.csr_array((np.r_[values, values[off]], (rows, columns)), shape=(size, size))
