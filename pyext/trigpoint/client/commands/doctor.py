import sys

import click
import psycopg

from trigpoint.client import integrity
from trigpoint.client.bundle import installed_release, release
from trigpoint.client.cluster import Cluster, default_home
from trigpoint.client.connection import named_url, remember_url
from trigpoint.client.install import server, trust
from trigpoint.client.output import Row, fetch, json_option, print_json, print_table
from trigpoint.errors import TrigpointError


@click.command("doctor")
@remember_url
@json_option
def command(as_json: bool) -> None:
    """Report each part of the installation and what is wrong with it. Changes nothing."""
    rows = [_part("client", release())]
    try:
        with psycopg.connect(named_url() or _local_url(), client_encoding="utf8") as connection:
            server.pin_settings(connection)
            rows += _examine(connection)
    except TrigpointError as error:
        rows.append(_part("server", None, f"{error.message}. {error.hint}"))
    except psycopg.Error as error:
        rows.append(_part("server", None, " ".join(str(error).split())))
    healthy = not any(row["problem"] for row in rows)
    if as_json:
        print_json(rows)
    else:
        title = "All is well." if healthy else "Something needs attention."
        print_table(title, rows, {"part": "", "version": "", "problem": ""})
    sys.exit(0 if healthy else 1)


def _local_url() -> str:
    cluster = Cluster(default_home())
    if not cluster.is_running():
        raise TrigpointError(
            f"the local cluster in {cluster.home} is not running",
            hint='Start it with "trigpoint db url", or name a server with --db.',
        )
    return cluster.url()


def _examine(connection: psycopg.Connection) -> list[Row]:
    rows = _parts("server", server.problems(connection))
    rows += _parts("ownership", trust.own_schema(connection) + trust.surroundings(connection))
    installed = installed_release(connection)
    if installed is None:
        return [*rows, _part("extension", None, 'it is not installed. Run "trigpoint init".')]
    rows += fetch(connection, "SELECT * FROM trigpoint.full_version()")
    for row in rows:
        if row["part"] == "extension" and installed != release():
            row["problem"] = 'it differs from the client. Upgrade the older, with "trigpoint init".'
    if not any(row["problem"] for row in rows if row["part"] == "register"):
        rows += _parts("data", integrity.problems(connection))
    return rows


def _parts(part: str, problems: list[TrigpointError]) -> list[Row]:
    return [_part(part, None, f"{problem.message}. {problem.hint}") for problem in problems]


def _part(part: str, version: str | None, problem: str | None = None) -> Row:
    return {"part": part, "version": version, "problem": problem}
