"""Writes a report's verdict and all the rows of its tables as a workbook."""

import re
from itertools import chain, count, islice
from pathlib import Path

from trigpoint.client.report.page import Page
from trigpoint.client.writers.spreadsheet import MOST_ROWS, fill_sheet, workbook


def write_workbook(page: Page, path: Path) -> None:
    words = page.words
    summary = [
        *page.title_block,
        (words("column.state"), words(f"verdict.{page.verdict}")),
        *((words(f"level.{f.level}"), f.text) for f in (*page.ranked_findings, *page.not_checked)),
        *page.figures,
        *((table["title"], table["note"]) for table in page.tables if table["note"]),
        *page.settings,
    ]
    with workbook(path) as book:
        fill_sheet(book, words("page.summary"), [page.title, ""], summary, width=40)
        for sheet in page.sheets:
            lines, name = sheet.lines(), re.sub(r"[][:*?/\\]", " ", sheet.title)[:27]
            for number in count(1):
                if (first := next(lines, None)) is None:
                    break
                part = chain([first], islice(lines, MOST_ROWS - 1))
                fill_sheet(book, name if number == 1 else f"{name} {number}", sheet.headings, part)
