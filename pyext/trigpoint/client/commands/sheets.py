import click

from trigpoint.client import forms
from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import fetch, json_option, print_json
from trigpoint.client.parameters import names_option
from trigpoint.client.report import station_records
from trigpoint.client.report.page import Page
from trigpoint.client.report.words import Words
from trigpoint.client.stored import find_network, one_snapshot

_NO_RESULT = """SELECT NULL AS id, 'station_records' AS task, '{}'::jsonb AS settings,
                    NULL AS warnings, trigpoint.version() AS release"""


@click.command("sheets")
@click.argument("network")
@click.argument("set_name", metavar="[SET]", default="registered")
@click.option("--system", help="Only this plane system. Default: each that the set has.")
@names_option("--station", "stations", "Only these stations.")
@forms.form_options("--output", "File to write. Default: NETWORK-sheets.html.")
@json_option
@remember_url
def command(
    network: str,
    set_name: str,
    system: str | None,
    stations: list[str] | None,
    form: forms.Form,
    as_json: bool,
) -> None:
    """Write the 성과표 of each control point in SET, by default the registered one."""
    with connect() as connection, one_snapshot(connection):
        description = find_network(connection, network)["description"]
        arguments = {"set_name": set_name, "system": system, "stations": stations}
        subject = fetch(connection, _NO_RESULT)[0] | {"network": network, "arguments": arguments}
        page = Page(connection, subject, Words(form.language), description)
        station_records.fill(page, set_name, system, stations)
        page.finish()
    paths = form.write(page, f"{network}-sheets")
    if as_json:
        print_json({"files": paths, "sheets": len(page.cards), **forms.verdict_as_json(page)})
        return
    click.echo(f"Wrote {len(page.cards):,} sheet(s) to {forms.listing(paths)}.")
    forms.print_verdict(page)
