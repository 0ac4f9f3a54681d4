import click

from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import fetch, json_option, print_json, print_table
from trigpoint.client.stored import find_network, one_snapshot
from trigpoint.messages import Message

_COUNT = "(SELECT count(*) FROM trigpoint.{0} t WHERE t.network = n.network) AS {0}s"
_NETWORKS = f"""
    SELECT network, {", ".join(map(_COUNT.format, ("station", "observation", "result")))},
        description
    FROM trigpoint.network n ORDER BY network"""
_SETS = """
    SELECT set_name, system, count(*) AS coordinates,
        count(*) FILTER (WHERE fixed OR fixed_north OR fixed_east OR fixed_height) AS fixed
    FROM trigpoint.coordinate WHERE network = %(network)s
    GROUP BY 1, 2 ORDER BY set_name <> 'registered', 1, 2"""
_RESULTS = """
    SELECT id AS result_id, task, created_at, created_by,
        (SELECT stale FROM trigpoint._result_state WHERE result_id = id) AS stale,
        trigpoint._failed_tests(id, NULL) AS failed_tests,
        ARRAY(SELECT set_name FROM trigpoint.result_publication WHERE result_id = id)
            AS published_as
    FROM (SELECT * FROM trigpoint.result WHERE network = %(network)s
          ORDER BY id DESC LIMIT %(most)s) r ORDER BY id"""


@click.command("list")
@click.argument("network", required=False)
@click.option(
    "--most", type=click.IntRange(1), default=20, show_default=True, help="How many results."
)
@json_option
@remember_url
def command(network: str | None, most: int, as_json: bool) -> None:
    """List the networks; or the coordinate sets and the latest results of NETWORK."""
    queries = {"networks": _NETWORKS} if network is None else {"sets": _SETS, "results": _RESULTS}
    with connect() as connection, one_snapshot(connection):
        if network is not None:
            find_network(connection, network)
        values = {"network": network, "most": most}
        found = {name: fetch(connection, query, values) for name, query in queries.items()}
    if as_json:
        print_json(found)
    elif network is None and not found["networks"]:
        click.echo('There is no network. "trigpoint import" or "trigpoint demo" makes one.')
    elif network is None:
        counts = dict.fromkeys(("stations", "observations", "results"), ",d")
        print_table("Networks", found["networks"], {"network": "", **counts, "description": ""})
    else:
        columns = {"set_name": "", "system": "", "coordinates": ",d", "fixed": ",d"}
        print_table("Coordinate sets", found["sets"], columns)
        for row in found["results"]:
            row["failed"] = ", ".join(str(Message(code)) for code in row["failed_tests"])
            row["published as"] = ", ".join(row["published_as"])
        columns = {"result_id": "d", "task": "", "created_at": "%Y-%m-%d %H:%M"}
        texts = dict.fromkeys(("created_by", "stale", "failed", "published as"), "")
        print_table("Results", found["results"], columns | texts)
