from pathlib import Path

import click

from trigpoint.client.connection import connect, remember_url
from trigpoint.client.output import fetch, json_option, print_json, progress_bar
from trigpoint.client.stored import reference_of
from trigpoint.errors import InvalidInputError

_LOCAL = 'LOCAL_CS["local",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'


@click.command("pipeline")
@click.argument("transformation_id", type=click.IntRange(1, 2**63 - 1))
@click.option(
    "--grid",
    type=click.Path(dir_okay=False, resolve_path=True, path_type=Path),
    help="File to write the grid of an interpolated transformation to, such as shifts.gsb.",
)
@click.option(
    "--east-first",
    is_flag=True,
    help="Put east before north in every system. GDAL expects the official order instead.",
)
@click.option(
    "--srs",
    type=click.Choice(["from", "to"]),
    help="Print that side's system instead, for ogr2ogr's -s_srs or -t_srs.",
)
@remember_url
@json_option
def command(
    transformation_id: int, grid: Path | None, east_first: bool, srs: str | None, as_json: bool
) -> None:
    """Print a fitted transformation as a PROJ pipeline, for GDAL and QGIS."""
    grid_file = None if grid is None else str(grid)
    with connect() as connection:
        (row,) = fetch(
            connection,
            """SELECT trigpoint.transformation_pipeline(%(id)s, %(file)s, %(east)s) AS pipeline,
                   method, a.srid AS "from", b.srid AS "to"
               FROM (SELECT) one LEFT JOIN trigpoint.transformation ON transformation_id = %(id)s
               LEFT JOIN trigpoint.system a ON a.system = from_system
               LEFT JOIN trigpoint.system b ON b.system = to_system""",
            {"id": transformation_id, "file": grid_file, "east": east_first},
        )
        if srs:
            reference = reference_of(connection, {"srid": row[srs]}) or _LOCAL
            (print_json if as_json else click.echo)(reference)
            return
        if grid is not None:
            with progress_bar(connection):
                ((data,),) = connection.execute(
                    "SELECT trigpoint.transformation_grid(%s)", [transformation_id], binary=True
                )
            grid.write_bytes(data)
        elif "+proj=hgridshift" in row["pipeline"]:
            raise InvalidInputError(
                f"transformation {transformation_id} is interpolated, so its pipeline needs a grid",
                hint="Say where to write it, with --grid shifts.gsb.",
            )
    if as_json:
        print_json({"pipeline": row["pipeline"], "grid": grid_file})
    else:
        click.echo(row["pipeline"])
