import re
from dataclasses import asdict
from pathlib import Path

import click

from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import json_option, print_json
from trigpoint.client.report import read_page, write_page
from trigpoint.messages import LANGUAGES

_OTHER_FORMATS = re.compile(
    r"\.(pdf|docx?|hwpx?|odt|ods|rtf|xlsx?|csv|txt|md|json|xml|png|jpe?g|svg|gpkg|shp|dxf|zip)"
)


@click.command("report")
@click.argument("network")
@click.option("--result", type=int, metavar="ID", help="Which result. Default: the latest.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="File to write. Default: NETWORK-report.html.",
)
@click.option("--language", type=click.Choice(LANGUAGES), default="en", show_default=True)
@json_option
@remember_url
def command(
    network: str, result: int | None, output: Path | None, language: str, as_json: bool
) -> None:
    """Write an adjustment, unification, traverse or design of NETWORK as one HTML file."""
    if output and _OTHER_FORMATS.fullmatch(output.suffix.lower()):
        raise click.BadParameter(
            f"a report is HTML, not {output.suffix}. End its name with .html. For a PDF, print it "
            'from a browser; for tables, use "trigpoint export"',
            param_hint="--output",
        )
    with connect() as connection:
        page = read_page(connection, network, result, language)
    path = output or Path(re.sub(r"[^\w-]", "_", network) + "-report.html")
    write_page(page, path)
    if as_json:
        print_json(
            {
                "file": path,
                "network": network,
                "result_id": page.result["id"],
                "task": page.result["task"],
                "verdict": page.verdict,
                "findings": list(map(asdict, page.ranked_findings)),
                "not_checked": list(map(asdict, page.not_checked)),
            }
        )
        return
    click.echo(f"Wrote {path}, from result {page.result['id']} ({page.result['task']}).")
    click.echo(page.words(f"verdict.{page.verdict}"))
    for finding in (*page.ranked_findings, *page.not_checked):
        text = finding.text.replace("\n", "\n    ")
        click.echo(f"  {page.words(f'level.{finding.level}')}: {text}")
