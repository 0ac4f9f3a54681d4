"""What the commands that write a report or a form share: their options, and what they print."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from trigpoint.client.report import write_page
from trigpoint.client.report.page import Heading, Page
from trigpoint.messages import LANGUAGES

_OTHER_FORMATS = re.compile(
    r"\.(pdf|docx?|hwpx?|odt|ods|rtf|xlsx?|csv|txt|md|json|xml|png|jpe?g|svg|gpkg|shp|dbf|shx|prj|dxf|zip)"
)
_FILE = click.Path(dir_okay=False, path_type=Path)


@dataclass(frozen=True)
class Form:
    html: Path | None
    workbook: Path | None
    language: str
    heading: Heading

    def paths(self, default: str | None = None) -> list[Path]:
        """`default` is the stem of the HTML file's name, where one is always written."""
        html = self.html or (default and Path(re.sub(r"[^\w-]", "_", default) + ".html"))
        return [path for path in (html, self.workbook) if path]

    def write(self, page: Page, default: str | None = None) -> list[Path]:
        page.heading = self.heading
        for path in (paths := self.paths(default)):
            write_page(page, path)
        return paths


def _check_html(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and _OTHER_FORMATS.fullmatch(path.suffix.lower()):
        raise click.BadParameter(
            f"a report is HTML, not {path.suffix}. End its name with .html. For a PDF, print it "
            'from a browser; for tables, use --workbook or "trigpoint export"'
        )
    return path


def _check_workbook(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".xlsx":
        raise click.BadParameter("end its name with .xlsx")
    return path


def form_options(flag: str, meaning: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command its argument `form`. `flag` names the HTML file."""
    options = [
        click.option(flag, "html", type=_FILE, callback=_check_html, help=meaning),
        click.option(
            "--workbook",
            type=_FILE,
            callback=_check_workbook,
            help="Also write all rows of its tables, as xlsx.",
        ),
        click.option("--language", type=click.Choice(LANGUAGES), default="en", show_default=True),
        click.option("--title", help="For the title block. Default: the network's name."),
        click.option("--office", help="For the title block."),
        click.option("--surveyor", metavar="NAME", help="For the signature block."),
        click.option("--checker", metavar="NAME", help="For the signature block."),
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_form(
            html: Path | None, workbook: Path | None, language: str, **others: Any
        ) -> None:
            heading = Heading(**{field.name: others.pop(field.name) for field in fields(Heading)})
            command(form=Form(html, workbook, language, heading), **others)

        for option in reversed(options):
            with_form = option(with_form)
        return with_form

    return decorate


def verdict_as_json(page: Page) -> dict[str, object]:
    return {
        "verdict": page.verdict,
        "findings": list(map(asdict, page.ranked_findings)),
        "not_checked": list(map(asdict, page.not_checked)),
    }


def print_verdict(page: Page) -> None:
    click.echo(page.words(f"verdict.{page.verdict}"))
    for finding in (*page.ranked_findings, *page.not_checked):
        text = finding.text.replace("\n", "\n    ")
        click.echo(f"  {page.words(f'level.{finding.level}')}: {text}")


def listing(paths: list[Path]) -> str:
    return " and ".join(map(str, paths))
