"""STAR*NET's .dat: a code, its stations, its values, and then perhaps their sigmas."""

import re
from collections.abc import Iterator

from trigpoint.client.readers.formats.starnet.data import Data
from trigpoint.client.readers.formats.starnet.options import Options
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source

NAME = "STAR*NET .dat"

_RECORD = re.compile(
    r"(?i)\.[a-z23]|(?:[CP]H?|EH?)[\s,]+[^\s,]+[\s,]+[-\d.]|(?:[ABDLMV]|DV|BM|SS|G1)[\s,]+\S+-\S"
    r"|(?:D[BNM]|T[BE]?|G[0234])[\s,]|DE\b"
)


def recognises(source: Source) -> bool:
    lines = [line for line in source.first_lines if not line.startswith("#")][:200]
    others = [line for line in lines if not _RECORD.match(line)]
    # The names in a table can look like codes too. Its header tells, or --columns.
    headed = any(source.finder.score(re.split(r"[\s,;]+", line)) > 2 for line in others[:50])
    listed = source.settings.layout and not any(re.match(r"\.|\w+\s+\w+-\w", s) for s in lines)
    return len(others) < 0.3 * len(lines) and not headed and not listed


def read(source: Source) -> Iterator[Batch]:
    data = Data(source, Options(source))
    source.each_line(data.read)
    yield data.batch()
