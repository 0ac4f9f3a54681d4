"""Lays a page out as HTML, with its style, scripts and data inside it."""

import base64
import hashlib
from datetime import datetime

import jinja2
from markupsafe import Markup

from trigpoint import __version__
from trigpoint.client.report import histogram
from trigpoint.client.report.page import Page
from trigpoint.client.report.words import asset

_PRINTED_ROWS = 1000
_PRINTED_WHOLE = ("convert", "check_survey", "station_records", "traverse", "traverse_network")
"""Forms that are filed."""


def render(page: Page) -> str:
    style = asset("report.css")
    script = "\n".join(map(asset, ("common.js", "layers.js", "map.js", "tables.js")))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {
        "ensure_ascii": False,
        "allow_nan": False,
        "separators": (",", ":"),
    }
    environment.filters["moment"] = lambda moment: f"{moment:%Y-%m-%d %H:%M %z}"
    script_words = {
        key.removeprefix("script."): text
        for key, text in page.words.text.items()
        if key.startswith("script.")
    }
    return environment.from_string(asset("report.html")).render(
        page=page,
        t=page.words,
        plot={"width": histogram.WIDTH, "height": histogram.HEIGHT},
        data={
            "map": page.map.data(),
            "panels": [chart.data() for panel in page.panels for chart in panel["charts"]],
            "tables": page.tables,
            "printed": None if page.kind in _PRINTED_WHOLE else _PRINTED_ROWS,
            "words": script_words,
        },
        style=Markup(style),
        script=Markup(script),
        # The browser then runs this script alone, and fetches nothing.
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        now=datetime.now().astimezone(),
        version=__version__,
    )


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
