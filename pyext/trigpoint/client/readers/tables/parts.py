"""What the files that hold tables have in common: their parts, and a .prj beside them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from trigpoint.client.readers.problems import Problem, UnreadableError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.sheet import Sheet
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.tables.exports import are_register, result_set
from trigpoint.client.readers.tables.headers import Header
from trigpoint.client.readers.tables.stacked import unstack
from trigpoint.client.readers.tables.tabular import read_sheet
from trigpoint.errors import quoted, suggestion

Part = TypeVar("Part")


def chosen_parts(
    source: Source, parts: Mapping[str, Part], headings: Callable[[Part], Sequence[str]]
) -> Mapping[str, Part]:
    """The one of --sheet. Else all, less the results that an export has beside its register."""
    if (wanted := source.settings.sheet) is not None:
        if wanted not in parts:
            raise UnreadableError(f"it has no {shown(wanted)}", suggestion(wanted, parts))
        return {wanted: parts[wanted]}
    parts = {n: part for n, part in parts.items() if list(headings(part)) != ["column", "meaning"]}
    results = [name for name, part in parts.items() if result_set(headings(part))]
    if not results or not any(are_register(headings(part)) for part in parts.values()):
        return parts
    source.note(f"Its results are passed over: {quoted(results, 3)}. --sheet NAME reads one.")
    return {name: part for name, part in parts.items() if name not in results}


def header_of(source: Source, sheet: Sheet) -> Header | None:
    unstack(sheet, source.problems)
    return source.finder.find(sheet)


def read_table(source: Source, sheet: Sheet, header: Header) -> Batch:
    batch, beside = read_sheet(sheet, header, source), source.path.with_suffix(".prj")
    unplaced = any(not rows.given("system").all() for rows in batch.coordinates)
    if unplaced and source.settings.system is None and beside.is_file():
        if system := source.systems.of_file(beside):
            batch.system = system.system
            batch.notes.append(f"Its system is that of {shown(beside.name)}.")
        else:
            source.warn(None, f"the system of {shown(beside.name)} is not recognised")
    return batch


def each_part(source: Source, label: str, read: Callable[[], Batch]) -> Iterator[Batch]:
    """A part that cannot be read does not hide the faults of the others."""
    try:
        yield read()
    except UnreadableError as error:
        if label != source.file:
            error.hint = f"{error.hint or ''} Or read one part alone: --sheet NAME.".strip()
        source.problems.error(error.problem(label))


def pass_over(source: Source, label: str, why: str) -> None:
    source.problems.warn(Problem(label, None, None, f"{why}, and was passed over"))
