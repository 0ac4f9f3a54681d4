"""CSV and xlsx, in which text stays text and numbers stay numbers."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import psycopg
import xlsxwriter

from trigpoint.client.writers.tables import REGISTER, Table
from trigpoint.errors import TooLargeError

MOST_ROWS, LONGEST_CELL = (1 << 20) - 1, 32_767

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?![a-z])"
_CONVERTIBLE = re.compile(
    rf"true|false|(?=.*\d)(?:[\d\W년월일시분초]|오[전후]|{_MONTH}|(?<=[\d. ])(?:e|[ap]m?))+",
    re.IGNORECASE,
)
_TOO_LARGE = "That is more than a workbook holds. Export a GeoPackage or CSV instead."


@lru_cache(maxsize=1 << 16)
def as_text(cell: str) -> str:
    """Marks what a spreadsheet would run or convert. `trigpoint import` drops both marks.

    A formula gets a zero-width space before it, which no trimming removes. A name such as 007 or
    1-2 gets a tab after it, which survives being saved again in CP949.
    """
    if _FORMULA.match(cell):
        return f"\u200b{cell}"
    if _CONVERTIBLE.fullmatch(cell) and not _WHOLE_NUMBER.fullmatch(cell):
        return f"{cell}\t"
    return cell


def _for_people(table: Table) -> Table:
    """Without surrogate keys, which an import would keep as attributes."""
    table = table if table.name == "observation" else table.without("id")
    return table.without("network") if table.name in REGISTER else table


def write_csv(connection: psycopg.Connection, tables: Sequence[Table], path: Path) -> list[int]:
    (table,) = map(_for_people, tables)
    count = 0
    # Without the byte-order mark, Korean Excel reads the file as CP949.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(as_text(field.name) for field in table.fields)
        for row in table.rows(connection):
            writer.writerow(map(_csv_cell, row))
            count += 1
    return [count]


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return as_text(value) if isinstance(value, str) else value


def write_xlsx(connection: psycopg.Connection, tables: Sequence[Table], path: Path) -> list[int]:
    """A sheet for each table, and one that gives each column's meaning and unit."""
    tables = list(map(_for_people, tables))
    meanings = [(f"{t.name}.{field.name}", field.meaning) for t in tables for field in t.fields]
    with workbook(path) as book:
        counts = [
            fill_sheet(book, t.name, [field.name for field in t.fields], t.rows(connection))
            for t in tables
        ]
        fill_sheet(book, "columns", ["column", "meaning"], meanings, width=45)
    return counts


@contextmanager
def workbook(path: Path) -> Iterator[Any]:
    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    try:
        with xlsxwriter.Workbook(path, options) as book:
            yield book
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def fill_sheet(
    book: Any, name: str, headings: Sequence[str], rows: Iterable[Sequence[object]], width: int = 14
) -> int:
    sheet = book.add_worksheet(name[:31])
    # The format keeps a cell text even after someone edits it.
    bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, max(width, len(heading) + 4))
        sheet.write_string(0, column, heading, bold)
    count = 0
    for count, row in enumerate(rows, 1):
        if count > MOST_ROWS:
            raise TooLargeError(f'"{name}" has over {MOST_ROWS:,} rows', hint=_TOO_LARGE)
        for column, value in enumerate(row):
            if isinstance(value, str):
                if len(value) > LONGEST_CELL:
                    message = f'a value in "{name}" has over {LONGEST_CELL:,} characters'
                    raise TooLargeError(message, hint=_TOO_LARGE)
                _write_text(sheet, count, column, value, text)
            elif isinstance(value, bool):
                sheet.write_boolean(count, column, value)
            elif value is not None:
                sheet.write_number(count, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, count, len(headings) - 1)
    return count


def _write_text(sheet: Any, row: int, column: int, value: str, style: object) -> None:
    # The library takes text between these tags for its own markup, and would not escape it.
    if value.startswith("<r>") and value.endswith("</r>"):
        sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:], style)
    else:
        sheet.write_string(row, column, value, style)
