"""Reads columns of yes and no, of fixed components, and of faces."""

import re
from collections.abc import Sequence

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.readers import cells
from trigpoint.client.readers import records as r
from trigpoint.client.readers.problems import shown
from trigpoint.client.readers.records import Records, texts
from trigpoint.client.readers.sheet import tidy
from trigpoint.client.readers.tables.headings import Heading

_COMPONENTS = {"n": "fixed_north", "e": "fixed_east", "h": "fixed_height"}
_FACES = {
    word: face
    for face, words in enumerate(
        ("1 i f1 l fl left d direct 정", "2 ii f2 r fr right reverse 반"), 1
    )
    for word in words.split()
}


def read_faces(column: Sequence[str], complain: cells.Complain) -> Floats:
    faces = np.full(len(column), np.nan)
    for row, cell in enumerate(column):
        word = re.sub(r"^face ?|위$|\.0$", "", tidy(cell).casefold())
        if word in _FACES:
            faces[row] = _FACES[word]
        elif not cells.is_empty(cell):
            complain(row, f"{shown(cell)} is not a face", "Write 1 or 2.")
    return faces


def read_flags(
    heading: Heading, column: Sequence[str], rows: Records, complain: cells.Complain
) -> None:
    name = heading.field
    words = {cell: tidy(cell).casefold() for cell in set(column)}
    spelt = set(words.values())
    # Beside "y", "n" means no. Beside other letters it means north.
    lettered = {w for w in spelt if name == "fixed" and re.fullmatch("n?e?h?|enh?", w) and w}
    if "y" in spelt:
        lettered.discard("n")
    doubts = {}
    if lettered == {"n"} and not spelt & (cells.YES | cells.NO):
        doubts["n"] = "could mean no, or that the north alone is fixed"
    if not spelt & cells.YES:
        doubts["x"] = "could mean yes or no"
    yes = cells.YES | ({"", "-"} if name == "enabled" else set())
    known = yes | cells.NO | cells.NO_VALUE | lettered | {"n"}
    known -= doubts.keys()
    for row, cell in enumerate(column if spelt - known else ()):
        if words[cell] not in known:
            letters = ", or the fixed components among n, e and h" if name == "fixed" else ""
            message = f"{shown(cell)} {doubts.get(words[cell], 'is neither yes nor no')}"
            complain(row, message, f"Write yes or no{letters}.")
    found = r.among(texts(column), [cell for cell, word in words.items() if word in yes])
    rows.columns[name] = found | rows.given(name)
    for letter, component in _COMPONENTS.items() if lettered else ():
        held = [cell for cell, word in words.items() if word in lettered and letter in word]
        rows.columns[component] = r.among(texts(column), held)
        rows.headings[component] = heading.text
