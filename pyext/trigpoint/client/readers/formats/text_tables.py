"""CSV, TSV, and text in columns."""

from collections.abc import Iterator

from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.tables.delimited import read_delimited
from trigpoint.client.readers.tables.parts import header_of, read_table
from trigpoint.client.readers.text import decode

NAME = "table"


def recognises(source: Source) -> bool:
    return source.root is None


def read(source: Source) -> Iterator[Batch]:
    text = decode(source.data, source.settings.encoding)
    sheet = read_delimited(source.file, text, source.finder.score)
    if (header := header_of(source, sheet)) is None:
        raise source.finder.missing(sheet)
    yield read_table(source, sheet, header)
