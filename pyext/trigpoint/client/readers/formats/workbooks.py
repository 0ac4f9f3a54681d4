"""Excel workbooks. Each visible sheet with a header is read."""

from collections.abc import Iterator
from functools import partial

from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.sheet import Sheet
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.tables import parts
from trigpoint.client.readers.workbook import read_xls, read_xlsx

NAME = "workbook"

_XLSX, _XLS = b"PK\3\4", b"\xd0\xcf\x11\xe0"


def recognises(source: Source) -> bool:
    return source.data.startswith((_XLSX, _XLS))


def read(source: Source) -> Iterator[Batch]:
    file = source.file
    sheets = (
        read_xlsx(file, source.data)
        if source.data.startswith(_XLSX)
        else read_xls(file, source.data, source.settings.encoding)
    )
    chosen = parts.chosen_parts(source, sheets, lambda sheet: sheet.rows[0] if sheet.rows else ())
    filled = {name: sheet for name, sheet in chosen.items() if any(map(any, sheet.rows))}
    headed = []
    for name, sheet in filled.items():
        sheet.file = f"{file} [{name}]" if len(filled) > 1 else file
        if sheet.hidden and source.settings.sheet is None:
            parts.pass_over(source, sheet.file, "the sheet is hidden")
        elif header := parts.header_of(source, sheet):
            headed.append((sheet, header))
        else:
            why = "the sheet has no header of coordinates or observations"
            parts.pass_over(source, sheet.file, why)
    if not headed:
        visible = [sheet for sheet in filled.values() if not sheet.hidden]
        raise source.finder.missing(visible[0] if visible else Sheet(file, [], []))
    for sheet, header in headed:
        yield from parts.each_part(
            source, sheet.file, partial(parts.read_table, source, sheet, header)
        )
