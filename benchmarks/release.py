"""This checkout against an earlier commit: `python -m benchmarks.release COMMIT`.

The two take turns, each in a cluster and a process of its own.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import psycopg

from benchmarks.harness import load, throwaway_cluster, timed

STATIONS = 100_000
_EDITS = {
    "update of an observation, ms": "observation SET dx = dx + 0.001",
    "update of a coordinate, ms": "coordinate SET east = east + 0.001",
    "rename of a station, ms": "station SET station = station || 'x'",
}


def measure() -> dict[str, float]:
    """Times of whichever code is on the path. It uses only what every release has."""
    with throwaway_cluster() as url:
        network = load(url, "gnss", "grid", STATIONS)
        times = {f"import of {name}, µs a row": 1e6 / rate for name, rate in network.rates.items()}
        call = timed(url, "SELECT trigpoint.adjust(%s)", [network.name], 3)
        times["adjust, s"] = call.seconds
        with psycopg.connect(url, autocommit=True) as connection:
            for label, edit in _EDITS.items():
                each = []
                for number in range(100, 121):
                    start = time.perf_counter()
                    connection.execute(f"UPDATE trigpoint.{edit} WHERE id = {number}".encode())
                    each.append(1e3 * (time.perf_counter() - start))
                times[label] = statistics.median(each)
    return times


def _measure_in(tree: Path) -> dict[str, float]:
    program = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['measure']()))"
    environment = {**os.environ, "PYTHONPATH": str(tree / "pyext")}
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tree, env=environment)
    return dict(json.loads(output))


@click.command()
@click.argument("commit")
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
def main(commit: str, rounds: int) -> None:
    """Compare imports, a large adjustment and single edits with those of COMMIT."""
    here = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "--end-of-options", commit], cwd=here)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        runs = [(_measure_in(Path(folder)), _measure_in(here)) for _ in range(rounds)]
    print(f"{STATIONS:,} GNSS stations, median of {rounds}")
    print(f"  {'':<36}{commit:>10}{'now':>10}{'ratio':>8}  each round's ratio")
    for label in runs[0][0]:
        then, now = (statistics.median(run[side][label] for run in runs) for side in (0, 1))
        ratios = " ".join(f"{new[label] / old[label]:.2f}" for old, new in runs)
        print(f"  {label:<36}{then:>10.3g}{now:>10.3g}{now / then:>8.2f}  {ratios}")


if __name__ == "__main__":
    main()
