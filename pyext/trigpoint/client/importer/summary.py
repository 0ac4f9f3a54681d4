"""Tells the user what an import read, assumed and stored."""

from dataclasses import asdict

import click

from trigpoint.client.importer.outcome import FileSummary, Outcome
from trigpoint.client.output import print_table
from trigpoint.client.readers.problems import Problem, counted, shown
from trigpoint.client.readers.records import SetCheck
from trigpoint.errors import quoted

MOST_WARNINGS_SHOWN = 20
MOST_SETS_SHOWN = 100

_PLAIN_FORMATS = ("table", "workbook", "layer")
_SET_COLUMNS = {
    "face_direction": "faces Hz ″",
    "face_zenith": "faces V ″",
    "round_direction": "rounds Hz ″",
    "round_zenith": "rounds V ″",
    "distance": "distance mm",
}


def print_warnings(warnings: list[Problem]) -> None:
    hinted = set()
    for warning in warnings[:MOST_WARNINGS_SHOWN]:
        click.echo(f"Warning: {warning}", err=True)
        if warning.hint and warning.hint not in hinted:
            click.echo(f"Hint: {warning.hint}", err=True)
            hinted.add(warning.hint)
    if len(warnings) > MOST_WARNINGS_SHOWN:
        more = len(warnings) - MOST_WARNINGS_SHOWN
        click.echo(f"Warning: and {more} more, which --json lists", err=True)


def print_outcome(outcome: Outcome) -> None:
    for file in outcome.files:
        _print_file(file)
    if outcome.new_stations:
        names = quoted(map(_printable, outcome.new_stations), 30)
        click.echo(f"New stations from the observations: {names}.")
    tallies = {"coordinate": outcome.coordinates, "observation": outcome.observations}
    every = {"station": outcome.stations} | tallies
    rare = {"correlation": outcome.correlations, "instrument": outcome.instruments}
    *most, last = (
        counted(t.added, noun) for noun, t in (every | rare).items() if t.added or noun in every
    )
    verb = "Would add" if outcome.dry_run else "Added"
    sentences = [f'{verb} {", ".join(most)} and {last} to network "{outcome.network}".']
    for label, state in (
        ("Would replace" if outcome.dry_run else "Replaced", "replaced"),
        ("Stored already:", "unchanged"),
    ):
        counts = [counted(n, noun) for noun, t in tallies.items() if (n := getattr(t, state))]
        if counts:
            sentences.append(f"{label} {' and '.join(counts)}.")
    click.echo(" ".join(sentences))


def _print_file(file: FileSummary) -> None:
    held = [] if file.format in _PLAIN_FORMATS else [file.format]
    if file.coordinates:
        held.append(f"{counted(file.coordinates, 'coordinate')} in {', '.join(file.systems)}")
    if file.observations:
        planned = f", {file.planned:,} of them planned" if file.planned else ""
        held.append(counted(file.observations, "observation") + planned)
    held += [counted(number, noun) for noun, number in file.others.items()]
    click.echo(f"{file.file}: {'; '.join(held) or 'no coordinates or observations'}")
    renamed = [f"{shown(text)} as {meant}" for text, meant in file.read_as if text != meant]
    plain = [text for text, meant in file.read_as if text == meant]
    if file.read_as:
        named = [f"{', '.join(plain[:12])}{', ...' * (len(plain) > 12)} as named"] if plain else []
        click.echo(f"  Read {', '.join(renamed + named)}.")
    others = [text for text in file.attribute_columns if text not in file.numbers_left_over]
    for label, names in (
        ("Numbers left over, kept as attributes", file.numbers_left_over),
        ("Also kept as attributes" if file.numbers_left_over else "Kept as attributes", others),
    ):
        if names:
            click.echo(f"  {label}: {quoted(map(_printable, names))}.")
    for note in file.notes:
        click.echo(f"  {note}")
    if file.direction_sets:
        _print_sets(file.direction_sets)


def _printable(text: str) -> str:
    return shown(text)[1:-1]


def _print_sets(sets: list[SetCheck]) -> None:
    rows = []
    for check in sets[:MOST_SETS_SHOWN]:
        row = asdict(check) | {"distance": check.distance and check.distance * 1000}
        rows.append({_SET_COLUMNS.get(name, name): value for name, value in row.items()})
    columns = {"station": "", "line": "d", "targets": "d", "rounds": "d"}
    columns |= {n: ".1f" for n in _SET_COLUMNS.values() if any(row[n] is not None for row in rows)}
    print_table("Largest discrepancies in each set", rows, columns)
    if len(sets) > MOST_SETS_SHOWN:
        click.echo(f"and {len(sets) - MOST_SETS_SHOWN:,} more sets, which --json lists")
    click.echo()
