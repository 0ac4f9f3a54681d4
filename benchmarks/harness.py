"""A throwaway cluster, simulated networks in it, and timed calls."""

import json
import re
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any

import psycopg
from psycopg.abc import Params

from trigpoint.client.bundle import bundled
from trigpoint.client.cluster import Cluster
from trigpoint.client.connection import connect
from trigpoint.client.importer import import_files
from trigpoint.client.output import PROGRESS_SQLSTATE
from trigpoint.client.simulation import Ground, simulate


@dataclass
class Sheet:
    """Prints figures beside their targets, and remembers whether all were met."""

    met: bool = True

    def show(
        self,
        label: str,
        figure: float,
        most: float | None = None,
        unit: str = "",
        least: float | None = None,
    ) -> None:
        met = (most is None or figure <= most) and (least is None or figure >= least)
        limits = (("most", most), ("least", least))
        target = "".join(f"at {word} {limit:g}" for word, limit in limits if limit is not None)
        verdict = target and f"  ({target}{'' if met else ': MISSED'})"
        self.met &= met
        print(f"  {label:<44}{figure:>10.3g} {unit}{verdict}", flush=True)


@contextmanager
def throwaway_cluster() -> Iterator[str]:
    """The URL of a local cluster with its usual settings, fsync included."""
    home = Path(tempfile.mkdtemp(prefix="trigpoint-benchmark-"))
    cluster = Cluster(home)
    try:
        yield cluster.ensure()
    finally:
        cluster.stop("immediate")
        shutil.rmtree(home)


def start_worker(url: str) -> Popen[bytes]:
    command = [str(Path(sys.executable).with_name("trigpoint")), "worker", "--db", url]
    return Popen(command, stdout=DEVNULL, stderr=DEVNULL)


@contextmanager
def running_worker(url: str) -> Iterator[None]:
    with start_worker(url) as worker:
        try:
            yield
        finally:
            worker.terminate()


def rows(url: str, query: str, *values: object) -> list[tuple[Any, ...]]:
    with psycopg.connect(url, autocommit=True) as connection:
        return connection.execute(query.encode(), values or None).fetchall()


def wait_until(holds: Callable[[], object], deadline: float) -> None:
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.03)


@dataclass(frozen=True)
class Imported:
    name: str
    ground: Ground
    rates: dict[str, float]
    """Rows a second, for each file."""


def load(url: str, survey: str, layout: str, count: int) -> Imported:
    name, rates = f"{survey}-{layout}-{count}", {}
    with tempfile.TemporaryDirectory() as folder, connect(url) as connection:
        ground, paths = simulate(Path(folder), survey, layout, count, seed=1)
        for path in paths:
            with path.open("rb") as file:
                rows = sum(1 for _ in file) - 1
            start = time.perf_counter()
            import_files(connection, name, [path])
            rates[path.stem.removeprefix("simulated_")] = rows / (time.perf_counter() - start)
        connection.execute("VACUUM ANALYZE")
    return Imported(name, ground, rates)


def load_incheon(connection: psycopg.Connection) -> None:
    import_files(connection, "incheon", sorted((bundled("examples") / "incheon").glob("*.csv")))


@dataclass(frozen=True)
class Timed:
    value: Any
    seconds: float
    phases: dict[str, float]
    peak_bytes: int
    """The backend's peak resident memory, with the shared buffers that it touched."""

    def breakdown(self) -> str:
        shown = {name: s for name, s in self.phases.items() if s > 0.01 * self.seconds}
        return ", ".join(f"{name} {seconds:.2f}" for name, seconds in shown.items())


def timed(url: str, query: str, values: Params | None = None, repeats: int = 1) -> Timed:
    """The median of some runs of a whole call, commit included, each in a new warm connection."""
    runs = sorted((_run(url, query, values) for _ in range(repeats)), key=lambda run: run.seconds)
    return runs[len(runs) // 2]


def _run(url: str, query: str, values: Params | None) -> Timed:
    marks: list[tuple[float, str]] = []

    def note(notice: psycopg.errors.Diagnostic) -> None:
        if notice.sqlstate == PROGRESS_SQLSTATE and notice.message_detail:
            marks.append((time.perf_counter(), json.loads(notice.message_detail)["phase"]))

    with psycopg.connect(url, autocommit=True) as connection:
        warm(connection)
        connection.execute("CHECKPOINT")
        connection.add_notice_handler(note)
        connection.execute("SET trigpoint.progress = on")
        start = time.perf_counter()
        ((value,),) = connection.execute(query.encode(), values)
        end = time.perf_counter()
        status = Path(f"/proc/{connection.info.backend_pid}/status").read_text()
    phases: dict[str, float] = defaultdict(float)
    for (begun, name), (ended, _) in zip(marks, [*marks[1:], (end, "")], strict=False):
        phases[name] += ended - begun
    return Timed(value, end - start, phases, 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0]))


def warm(connection: psycopg.Connection) -> None:
    """Load Python and its libraries, by adjusting and unifying a few stations."""
    if not connection.execute("SELECT FROM trigpoint.network WHERE network = 'warm'").rowcount:
        with tempfile.TemporaryDirectory() as folder:
            import_files(connection, "warm", simulate(Path(folder), "plane", "grid", 16, 0)[1])
    connection.execute("SELECT trigpoint.adjust('warm'), trigpoint.unify('warm')")
