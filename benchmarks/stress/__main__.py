"""Runs the writers, the workers and the faults, and says what was lost."""

import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import Popen

import psycopg

from benchmarks.harness import load, load_incheon, rows, start_worker, wait_until
from benchmarks.stress import checks, edits
from benchmarks.stress.faults import Faults
from benchmarks.stress.writers import LEDGER, Writer
from trigpoint.client.cluster import Cluster

WRITERS, WORKERS, EDITS = 12, 2, 2400
"""One writer for each pair of an isolation level and an encoding."""
MOST_SECONDS = 900
COUNT_UPDATES = """
    CREATE TABLE updated (result_id bigint);
    CREATE FUNCTION note_update() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN INSERT INTO public.updated VALUES (NEW.id); RETURN NULL; END $$;
    CREATE TRIGGER note AFTER INSERT ON trigpoint.result
    FOR EACH ROW WHEN (NEW.base_id IS NOT NULL) EXECUTE FUNCTION note_update()"""


def prepare(url: str) -> tuple[str, str]:
    """Load and watch three networks, and return the names of the simulated ones.

    Only the observations of the second are edited, so that most of its jobs can be updates.
    """
    network = load(url, "gnss", "grid", 100).name
    updated = load(url, "gnss", "grid", 144).name
    with psycopg.connect(url, autocommit=True) as connection:
        load_incheon(connection)
        connection.execute(LEDGER)
        connection.execute(COUNT_UPDATES)
        connection.execute(
            """SELECT trigpoint.watch('incheon', 'unify'), trigpoint.watch(%(network)s, 'adjust'),
                   trigpoint.watch(%(network)s, 'adjust', fixed => '{}',
                       area => ST_Expand(ST_Point(200000, 400000, 5186), 1200))""",
            {"network": network},
        )
        for name in (network, updated):
            connection.execute(
                """SELECT trigpoint.watch(%s, 'adjust', '{"incremental": true}')""", [name]
            )
    return network, updated


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()))


def stress(cluster: Cluster, workers: list[Popen[bytes]]) -> bool:
    url, draw, start = cluster.ensure(), random.Random(1), time.monotonic()
    deadline = start + MOST_SECONDS
    plan = edits.plan(url, *prepare(url), EDITS, draw)
    before = checks.Before(edits.values(url), edits.names(url))
    writers = [Writer(url, k, plan[k::WRITERS], deadline) for k in range(WRITERS)]
    workers += [start_worker(url) for _ in range(WORKERS)]
    orphans: list[bool] = []  # A later edit could remove one.
    with ThreadPoolExecutor(WRITERS) as pool:
        writing = [pool.submit(writer.run) for writer in writers]
        made = Faults(cluster, url, workers, draw).inject(
            writers, deadline, lambda: orphans.append(checks.has_orphans(url))
        )
    for future in writing:
        future.result()
    unfinished = "SELECT 1 FROM trigpoint.job WHERE state NOT IN ('done', 'failed')"
    wait_until(lambda: not rows(url, unfinished), deadline)
    done = sum(writer.done for writer in writers)
    ((jobs, retried),) = rows(
        url, "SELECT count(*), count(*) FILTER (WHERE attempts > 1) FROM trigpoint.job"
    )
    print(f"{done} edits by {WRITERS} writers in {time.monotonic() - start:.0f} s")
    updates = len(rows(url, "SELECT 1 FROM updated"))
    print(f"{jobs} jobs on record, {retried} of them retried; {updates} incremental updates")
    errors = sum((writer.errors for writer in writers), Counter[str]())
    changed = rows(url, "SELECT kind FROM ledger WHERE kind IS NOT NULL")
    print("Committed:", listed(Counter(kind for (kind,) in changed)))
    print("Errors:", listed(errors))
    print("Faults:", listed(made))
    wrong = {
        "edits not finished in time": EDITS - done,
        "deadlocks": errors["40P01"],
        "batches that left an orphan": sum(orphans),
        **checks.faults(url, before),
    }
    for name, count in wrong.items():
        print(f"  {name:<44}{count:>6}")
    if not (retried and updates):
        print("No fault hit a running job, or no job was an update, so this run shows nothing.")
    return bool(retried and updates) and not any(wrong.values())


def main() -> None:
    workers: list[Popen[bytes]] = []
    with tempfile.TemporaryDirectory(prefix="trigpoint-stress-") as home:
        cluster = Cluster(Path(home))
        try:
            held = stress(cluster, workers)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
            cluster.stop("immediate")
    print("Nothing was lost." if held else "FAILED")
    sys.exit(0 if held else 1)


main()
