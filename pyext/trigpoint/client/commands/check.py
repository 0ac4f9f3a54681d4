from typing import Any

import click
from psycopg.types.json import Jsonb

from trigpoint.client import forms
from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import fetch, json_option, print_json, print_table
from trigpoint.client.parameters import map_scale_option, names_option
from trigpoint.client.report import read_page
from trigpoint.client.stored import choose_result

_CALL = """SELECT trigpoint.check_survey(%(network)s, %(set_name)s, %(against)s, %(rule)s,
               %(result)s, %(system)s, %(stations)s, %(options)s)"""
_POINTS = """SELECT * FROM trigpoint.check_point WHERE check_id = %s
             ORDER BY passed IS NOT false, distance / tolerance DESC NULLS LAST, station"""
_MOST_ROWS = 40


@click.command("check")
@click.argument("network")
@click.argument("set_name", metavar="[SET]", required=False)
@click.option(
    "--against",
    default="registered",
    show_default=True,
    metavar="SET",
    help="The reference set, or the second RTK session.",
)
@click.option("--result", type=int, metavar="ID", help="Check this result, in place of a set.")
@click.option("--method", help="For a traverse: which of its methods.")
@click.option(
    "--rule",
    type=click.Choice(["ordinary", "resurvey", "rtk", "rtk_resurvey"]),
    default="ordinary",
    show_default=True,
)
@map_scale_option
@click.option("--electronic", is_flag=True, help="Boundary points are by electronic plane table.")
@click.option("--class", "default_class", help="The class of the stations that have none.")
@click.option(
    "--limit-on",
    type=click.Choice(["distance", "each_axis"]),
    help="What is held to the limit. Default: distance.",
)
@click.option("--system", help="The plane to compare in. Default: the one that both sides have.")
@names_option("--station", "stations", "Only these stations.")
@forms.form_options("--report", "Write the form, as HTML.")
@json_option
@remember_url
def command(network: str, form: forms.Form, as_json: bool, **given: Any) -> None:
    """Check a survey (성과검사): each point of SET against the limit of its class.

    With no SET, the latest adjustment, unification or traverse is checked. For two RTK sessions,
    SET is the first, which is the one reported.
    """
    names = ("map_scale", "electronic", "default_class", "limit_on", "method")
    options = Jsonb({name: given[name] for name in names if given[name]})
    with connect() as connection:
        connection.execute("SET client_min_messages = error")  # the verdict has the warnings
        if given["set_name"] is None:
            tasks = ("adjust", "unify", "traverse")
            given["result"] = choose_result(connection, network, given["result"], tasks)["id"]
        ((number,),) = connection.execute(_CALL, given | {"network": network, "options": options})
        page = read_page(connection, network, number, form.language)
        points = fetch(connection, _POINTS, [number])
    paths = form.write(page)
    if as_json:
        rows = [{key: value for key, value in row.items() if key != "geom"} for row in points]
        print_json(
            {"check_id": number, "files": paths, **forms.verdict_as_json(page), "points": rows}
        )
        return
    checked = f'set "{given["set_name"]}"' if given["set_name"] else f"result {given['result']}"
    click.echo(f'Check {number} of network "{network}": {checked} less set "{given["against"]}"')
    part = f" (the worst {_MOST_ROWS} of {len(points):,})" * (len(points) > _MOST_ROWS)
    figures = {"d_north": "+.3f", "d_east": "+.3f", "distance": ".3f", "tolerance": ".3f"}
    print_table(
        f"Differences in metres{part}",
        points[:_MOST_ROWS],
        {"station": "", "class": "", **figures, "status": ""},
    )
    click.echo()
    forms.print_verdict(page)
    if paths:
        click.echo(f"Wrote {forms.listing(paths)}.")
