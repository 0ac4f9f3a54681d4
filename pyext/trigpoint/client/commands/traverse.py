import click
from psycopg.types.json import Jsonb

from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import Row, fetch, json_option, print_json, print_table
from trigpoint.client.parameters import options_option

_METHODS = {
    "least_squares": "least squares",
    "compass": "compass",
    "transit": "transit",
    "repetition": "repetition (배각법)",
    "azimuth": "azimuth (방위각법)",
}
_SIZES = {"most_points": "points", "most_length": "m"}
_VIEWS = {"summary": "traverse_summary", "stations": "traverse_station", "legs": "traverse_leg"}


@click.command("traverse")
@click.argument("network")
@click.argument("route", nargs=-1)
@click.option("--system", help="Coordinate system. Default: that of the fixed stations.")
@click.option("--class", "traverse_class", help="Class in the table of limits. Default: first.")
@click.option("--map-scale", type=int, metavar="M", help="For limits at 1:M. Default: 500.")
@click.option("--campaign", help="Only this campaign's observations.")
@click.option(
    "--junctions", is_flag=True, help="Compute lines that meet at junctions (교점다각망)."
)
@options_option
@json_option
@remember_url
def command(
    network: str,
    route: tuple[str, ...],
    system: str | None,
    options: Jsonb,
    junctions: bool,
    as_json: bool,
    **limits: object,
) -> None:
    """Close a traverse of NETWORK, adjust it by five methods, and store the result.

    ROUTE is its stations in order, with the first again at the end if it is closed. Leave it out
    if the network holds only one traverse. With --junctions, ROUTE merely chooses the stations.
    """
    chosen = options.obj | {name: value for name, value in limits.items() if value is not None}
    with connect() as connection:
        ((number,),) = connection.execute(
            f"SELECT trigpoint.{'traverse_network' if junctions else 'traverse'}(%s, %s, %s, %s)",
            [network, list(route) or None, system, Jsonb(chosen)],
        )
        found = {
            name: fetch(
                connection, f"SELECT * FROM trigpoint.{view} WHERE traverse_id = %s", [number]
            )
            for name, view in _VIEWS.items()
        }
        query = """SELECT reason, count(*), count(station) AS stations FROM trigpoint.omission
                   WHERE result_id = %s GROUP BY 1 ORDER BY 1"""
        left_out = fetch(connection, query, [number])
    for rows in found.values():
        rows.sort(
            key=lambda row: (list(_METHODS).index(row["method"]), row["line"], row.get("sequence"))
        )
        for row in rows:
            row.pop("geom", None)
    if as_json:
        print_json(found | {"left_out": left_out})
        return
    if junctions:
        _print_network(found["summary"], found["stations"])
    else:
        _print_summary(found["summary"])
        _print_stations(found["stations"])
    for row in found["summary"]:
        if row["size_passed"] is False and row["method"] == "azimuth":
            most = [f"{row[key]:,.0f} {unit}" for key, unit in _SIZES.items() if row[key]]
            click.echo(
                f"FAIL: line {row['line']} has {row['points']} points and {row['length']:,.0f} m, "
                f"and may have {' and '.join(most)}."
            )
    for row in left_out:
        what = "station(s)" if row["stations"] else "observation(s)"
        click.echo(f"Left out: {row['count']:,} {what}, {row['reason']}.")


def _print_network(rows: list[Row], stations: list[Row]) -> None:
    first = rows[0]
    junctions = sorted({name for row in rows for name in row["junctions"]})
    click.echo(
        f'Traverse {first["traverse_id"]} of network "{first["network"]}", in system '
        f'"{first["system"]}": {rows[-1]["line"]} lines, which meet at {", ".join(junctions)}'
    )
    print_table(
        "Misclosures at the junctions, against class {traverse_class} at 1:{map_scale}".format(
            **first
        ),
        [
            {
                "method": _METHODS[row["method"]],
                "line": f"{row['line']}: {row['route'][0]} → {row['route'][-1]}",
                "angle (″)": row["angular_misclosure"],
                "limit (″)": row["angular_limit"],
                "length (m)": row["misclosure"],
                "limit (m)": row["linear_limit"],
                "result": _verdict(row),
            }
            for row in rows
            if row["linear_limit"] is not None
        ],
        {
            "method": "",
            "line": "",
            "angle (″)": "+.1f",
            "limit (″)": ".1f",
            "length (m)": ".3f",
            "limit (m)": ".3f",
            "result": "",
        },
    )
    points = {row["station"]: row for row in stations if row["method"] == "repetition"}
    columns = {"station": "", "north": ".3f", "east": ".3f"}
    print_table(f"Coordinates by {_METHODS['repetition']}", list(points.values()), columns)


def _print_summary(rows: list[Row]) -> None:
    first = rows[0]
    click.echo(
        f'Traverse {first["traverse_id"]} of network "{first["network"]}", '
        f'in system "{first["system"]}": {"closed" if first["closed"] else "connecting"}, '
        f"{first['legs']} legs, {first['length']:.3f} m"
    )
    sights = [
        f"{w} {first[w.replace(' ', '_')]}"
        for w in ("backsight", "closing sight")
        if first[w.replace(" ", "_")]
    ]
    click.echo("; ".join([f"Route: {' → '.join(first['route'])}", *sights]))
    if first["angles"]:
        click.echo(
            f"Angular misclosure: {first['angular_misclosure']:+.1f}″ in {first['angles']} angles"
        )
    click.echo(
        f"Linear misclosure before any correction: {first['raw_misclosure']:.4f} m "
        f"(north {first['raw_misclosure_north']:+.4f}, east {first['raw_misclosure_east']:+.4f})"
    )
    print_table(
        f"Misclosures in metres, against class {first['traverse_class']} at 1:{first['map_scale']}",
        [
            {
                "method": _METHODS[row["method"]],
                "misclosure": row["misclosure"],
                "ratio": row["closure_ratio"] and f"1:{row['closure_ratio']:,.0f}",
                "limit": row["linear_limit"],
                "angle limit": row["angular_limit"] and f"{row['angular_limit']:.1f}″",
                "result": _verdict(row),
            }
            for row in rows
        ],
        {
            "method": "",
            "misclosure": ".4f",
            "ratio": "s",
            "limit": ".3f",
            "angle limit": "s",
            "result": "",
        },
    )


def _verdict(row: Row) -> str | None:
    if row["linear_limit"] is None:
        return None
    failed = [word for word in ("angular", "linear") if row[f"{word}_passed"] is False]
    if failed:
        return f"FAIL: {', '.join(failed)}"
    return "pass" if row["passed"] else "angles unchecked"


def _print_stations(rows: list[Row]) -> None:
    """The first method's coordinates, and how far each other method's lie from them."""
    base, *others = dict.fromkeys(row["method"] for row in rows)
    lines = {row["sequence"]: dict(row) for row in rows if row["method"] == base}
    for row in rows:
        line = lines[row["sequence"]]
        line[row["method"]] = " ".join(
            f"{round(1000 * (row[axis] - line[axis])):+d}".rjust(3) for axis in ("north", "east")
        )
    print_table(
        f"Coordinates by {_METHODS[base]}; the others' north and east less those, x 1000",
        list(lines.values()),
        {"station": "", "north": ".3f", "east": ".3f", **dict.fromkeys(others, "s")},
    )
