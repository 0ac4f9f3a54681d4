"""Printed tables stack several values in one cell, under a heading such as `중부 X/Y/H`."""

import re

from trigpoint.client.readers.cells import is_empty
from trigpoint.client.readers.problems import Problem, Problems, shown
from trigpoint.client.readers.sheet import Sheet, tidy
from trigpoint.client.readers.tables.headers import DEEPEST_HEADER

_WORD = r"(?:[XYZHNE]|north|east|height|latitude|longitude|위도|경도|타원체고|표고)(?: ?\(m\))?"
_STACK = re.compile(rf"(|.*[ )])({_WORD}(?: ?/ ?{_WORD}){{1,2}})", re.IGNORECASE)


def unstack(sheet: Sheet, problems: Problems) -> None:
    """Give each stacked value a column of its own."""
    for top, row in enumerate(sheet.rows[:DEEPEST_HEADER]):
        stacks = {
            index: [f"{match[1]} {word}".strip() for word in match[2].split("/")]
            for index, cell in enumerate(row)
            if "/" in cell and len(cell) < 200 and (match := _STACK.fullmatch(tidy(cell)))
        }
        if stacks and sum(map(bool, row)) > 1:
            _split(sheet, top, stacks, problems)
            return


def _split(sheet: Sheet, top: int, stacks: dict[int, list[str]], problems: Problems) -> None:
    rows = sheet.rows = list(sheet.rows)
    headings = rows[top]
    for number in range(top, len(sheet.rows)):
        cells: list[str] = []
        for index, cell in enumerate(sheet.rows[number]):
            if index not in stacks or number == top:
                cells += stacks.get(index, [cell])
                continue
            width = len(stacks[index])
            values = [] if is_empty(cell) else re.split(r"\s*/\s*|\r?\n", cell.strip())
            if len(values) > width:
                message = f"{shown(cell)} holds more than {width} values"
                problems.error(Problem(sheet.file, sheet.lines[number], headings[index], message))
            cells += [*values, *[""] * width][:width]
        rows[number] = cells
    sheet.merged = ()
