"""The rows under a header that hold data, as columns of cells."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from trigpoint.client.readers import cells
from trigpoint.client.readers import records as r
from trigpoint.client.readers.problems import Problem, Problems, shown
from trigpoint.client.readers.records import Column
from trigpoint.client.readers.sheet import PlainLines, Sheet, tidy
from trigpoint.client.readers.tables import vocabulary as v
from trigpoint.client.readers.tables.exports import is_register
from trigpoint.client.readers.tables.headers import Header
from trigpoint.client.readers.tables.vocabulary import ATTRIBUTE, key

_LEADS = ("station", "from_station", "first_id", "instrument")
_SUBTOTAL = r"합\s*계|총\s*계|소\s*계|총\s*합|(?:sub|grand)[ -]?total"
_TOTAL = re.compile(
    rf"(?i)[\[(<\s]*(?:({_SUBTOTAL})|계|합|총|평\s*균|totals?|sum|average|mean|[Σ∑])"
    r"[\])>\s:]*(?:\(?(?<=[\s:(])\d+\s*\w{0,8}\)?)?"
)
_LAST_ROWS = 5


class Body:
    def __init__(self, sheet: Sheet, header: Header, problems: Problems):
        self.sheet, self.header, self.problems = sheet, header, problems
        leads = [h for name in _LEADS for h in header.headings if h.field == name]
        self.lead = leads[0]
        self.cells, self.lines = self._columns()
        self._spread_merged_cells()
        if not is_register(header):
            self._drop_totals()

    def _columns(self) -> tuple[list[list[str]], Column]:
        rows, start, width = self.sheet.rows, self.header.first_row, len(self.header.headings)
        lines, lead = np.array(self.sheet.lines[start:], dtype=np.int64), self.lead
        columns = rows.columns(start, width) if isinstance(rows, PlainLines) else None
        names = set(columns[lead.index]) if columns else ()
        if columns and all(columns[self._partner]) and all(map(self._is_name, names)):
            return columns, lines
        body, lines = self._sift(list(rows[start:]), lines)
        flat = [cell for row in body for cell in row]
        return [flat[index::width] for index in range(width)], lines

    @property
    def _partner(self) -> int:
        """A second column: a row with a name and a cell here is data, with no closer look."""
        return 0 if self.lead.index else 1

    def _is_name(self, cell: str) -> bool:
        return cell[:1].isalnum() and cell.rstrip() != self.lead.text

    def _sift(self, rows: list[Sequence[str]], lines: Column) -> tuple[list[Sequence[str]], Column]:
        """Drop blank rows, remarks and repeated headers, and pad the rest to the header."""
        file, start, width = self.sheet.file, self.header.first_row, len(self.header.headings)
        heads = [tuple(map(key, row[:width])) for row in self.sheet.rows[max(0, start - 3) : start]]
        at, title = self.lead.index, key(self.lead.text)
        named = max(h.index for h in self.header.headings if h.field != ATTRIBUTE) + 1
        partner, keep, short = self._partner, np.ones(len(rows), bool), []
        for index, row in enumerate(rows):
            if len(row) == width and row[partner] and self._is_name(row[at]):
                continue
            line, filled = int(lines[index]), [cell for cell in row if not cells.is_empty(cell)]
            heading = at < len(row) and key(row[at]) in (title, "")
            if not filled or (heading and tuple(map(key, row[:width])) in heads):
                keep[index] = False
            elif len(filled) == 1 and self._is_remark(row, filled[0]):
                keep[index] = False
                message = f"the line holds only {shown(filled[0])}, and was passed over as a remark"
                self.problems.warn(Problem(file, line, None, message))
            elif _TOTAL.fullmatch(tidy(filled[0])):
                rows[index] = [*row, *[""] * width][:width]
            elif any(map(tidy, row[width:])) or (len(row) < width and self._is_cut_short(row)):
                keep[index] = False
                message = f"the header has {width} cells, and this row {len(row)}"
                hint = "Give each row a cell for each column, and quote cells that hold a comma."
                if self.sheet.delimiter == " ":
                    hint = "Line each cell up under its heading, or write - for an empty one."
                self.problems.error(Problem(file, line, None, message, hint))
            else:
                rows[index] = [*row[:width], *[""] * (width - len(row))]
                if len(row) < named and not self.sheet.typed:
                    short.append(line)
        if short:
            message = f"rows with fewer cells than the header: {len(short)}, from this one on"
            hint = "Their last columns are read as empty. Check that no earlier cell is missing."
            self.problems.warn(Problem(file, short[0], None, message, hint))
        return list(compress(rows, keep.tolist())), lines[keep]

    def _is_remark(self, row: Sequence[str], text: str) -> bool:
        """A lone cell is a remark, unless it can be the name of a station."""
        if re.match(r"\s*(#|※|\*|//|주\s?[):]|[-=_ ]{4,}$)", text):
            return True
        if len(row) == 1 and re.search(r"[,;\t].*[,;\t]", text):
            return False
        at = list(row).index(text)
        if self.header.holds == "observations" and not self.header.fields() & {*v.MEASURES}:
            return at == 0 and key(text) not in v.KINDS
        return at == 0 and (at != self.lead.index or len(text.split()) > 2)

    def _is_cut_short(self, row: Sequence[str]) -> bool:
        """People leave off empty cells at the end, but not a value, which would shift the rest."""
        needed = ("value", *r.VECTOR, *r.PLANE, *r.GEOGRAPHIC, *r.GEOCENTRIC, "x", "y")
        leading = [h for h in self.header.headings if h.field in needed and h.system is None]
        if self.sheet.delimiter == " " and self.header.line is not None:
            return True
        return not self.sheet.typed and bool(leading) and len(row) <= leading[0].index

    def _spread_merged_cells(self) -> None:
        """A cell that is merged downwards speaks for each of its rows."""
        for column, top, end in self.sheet.merged:
            if top >= self.header.first_row and column < len(self.cells):
                first, last = np.searchsorted(self.lines, [top + 1, end + 1]).tolist()
                if first < last and self.lines[first] == top + 1:
                    self.cells[column][first:last] = [self.cells[column][first]] * (last - first)

    def _drop_totals(self) -> None:
        """Totals that end the table, and subtotals anywhere. Elsewhere, Sum may be a station."""
        count, totals = len(self.lines), {}
        for row in range(count - 1, max(0, count - _LAST_ROWS), -1):
            first = next((tidy(column[row]) for column in self.cells if tidy(column[row])), "")
            label = next(filter(_TOTAL.fullmatch, (first, self.cells[self.lead.index][row])), None)
            if label is None:
                break
            totals[row] = label
        for column in (self.cells[index] for index in {0, self.lead.index}):
            whole = "".join(column).lower()
            if any(word in whole for word in ("계", "합", "total")):
                found = ((row, _TOTAL.fullmatch(tidy(cell))) for row, cell in enumerate(column))
                totals |= {row: match[0] for row, match in found if match and match[1]}
        for row, label in sorted(totals.items()):
            message = f"the row {shown(label)} was passed over as a total"
            self.problems.warn(Problem(self.sheet.file, int(self.lines[row]), None, message))
        if totals:
            keep = ~np.isin(np.arange(count), list(totals))
            self.cells = [list(compress(column, keep.tolist())) for column in self.cells]
            self.lines = self.lines[keep]
