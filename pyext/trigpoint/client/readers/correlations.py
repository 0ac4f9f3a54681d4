"""Joins a table of correlations to the observations that it names by their column "id"."""

from collections import defaultdict
from functools import partial

from trigpoint.client.readers import records as r
from trigpoint.client.readers.problems import Problems, RecordError, shown
from trigpoint.client.readers.records import Batch, Correlation, Records

_TOGETHER = 'Import the correlations together with their observations, which need a column "id".'


def link_correlations(batches: list[Batch], problems: Problems) -> None:
    tables = [batch.links for batch in batches if batch.links]
    places = defaultdict[str, list[tuple[Batch, int]]](list)
    for batch in batches if tables else ():
        for row, label in enumerate(batch.observations["id"] if batch.observations else ()):
            places[label].append((batch, row))
    seen: set[tuple[object, ...]] = set()
    for links in tables:
        refuse = partial(links.refuse, problems)
        refuse(~(abs(links["coefficient"]) < 1), "coefficient", "it must lie between -1 and 1")
        for row in range(len(links)):
            try:
                ends = [_end(links, row, side, places) for side in ("first", "second")]
                (batch, first, a), (other, second, b) = sorted(ends, key=lambda end: end[1])
                if batch is not other or first == second:
                    raise RecordError("a correlation joins two observations of one table")
                if (pair := (id(batch), first, a, second, b)) in seen:
                    raise RecordError("this pair is given twice")
            except RecordError as error:
                problems.error(links.problem(row, None, *error.args))
                continue
            seen.add(pair)
            coefficient = float(links["coefficient"][row])
            batch.correlations.append(Correlation(first, a, second, b, coefficient))


def _end(
    links: Records, row: int, side: str, places: dict[str, list[tuple[Batch, int]]]
) -> tuple[Batch, int, str]:
    label, component = links[f"{side}_id"][row], links[f"{side}_component"][row].lower() or "value"
    found = places.get(label, []) if label else []
    # Each of several exports has ids of its own.
    beside = [each for each in found if _file(each[0].file) == _file(links.file)] or found
    if len(beside) != 1:
        count = "no observation has" if not beside else "several observations have"
        raise RecordError(f"{count} the id {shown(label)}", _TOGETHER)
    batch, index = beside[0]
    assert batch.observations is not None
    suited = ("x", "y", "z") if batch.observations["kind"][index] in r.VECTOR_KINDS else ("value",)
    if component not in suited:
        raise RecordError(f"{side}_component must be {' or '.join(suited)} for this observation")
    return batch, index, component


def _file(label: str) -> str:
    return label.rpartition(" [")[0] or label
