"""What goes wrong around the writers."""

import random
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from subprocess import Popen

from benchmarks.harness import rows, start_worker, wait_until
from benchmarks.stress.writers import Writer
from trigpoint.client.cluster import Cluster

FAULTS = 30


@dataclass
class Faults:
    cluster: Cluster
    url: str
    workers: list[Popen[bytes]]
    draw: random.Random

    def kill_a_worker(self) -> None:
        victim = self.draw.randrange(len(self.workers))
        self.workers[victim].kill()
        self.workers[victim].wait()
        self.workers[victim] = start_worker(self.url)

    def end_a_workers_backend(self) -> None:
        self._terminate("application_name = 'trigpoint worker'")

    def end_a_writers_backend(self) -> None:
        self._terminate("application_name <> 'trigpoint worker'")

    def crash_the_server(self) -> None:
        self.cluster.stop("immediate")
        self.cluster.start()

    def _terminate(self, condition: str) -> None:
        rows(
            self.url,
            f"""SELECT pg_terminate_backend(pid) FROM (
                    SELECT pid FROM pg_stat_activity
                    WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()
                        AND {condition}
                    ORDER BY state = 'idle', random() LIMIT 1) victim""",
        )

    def inject(
        self, writers: list[Writer], deadline: float, after_batch: Callable[[], object]
    ) -> Counter[str]:
        """Let the edits through in batches, so that every fault meets busy writers and workers."""
        kinds: list[Callable[[], None]] = [
            *[self.kill_a_worker, self.end_a_workers_backend, self.end_a_writers_backend] * 3,
            self.crash_the_server,
        ]
        running = "SELECT 1 FROM trigpoint.job WHERE state = 'running'"
        connected = "SELECT 1 FROM pg_stat_activity WHERE application_name = 'trigpoint worker'"
        made = Counter[str]()
        for batch in range(1, FAULTS + 1):
            # A worker that was only starting may have taken a fault for a wrong address.
            self.workers[:] = [start_worker(self.url) if w.poll() else w for w in self.workers]
            wait_until(lambda: rows(self.url, connected), min(deadline, time.monotonic() + 20))
            for writer in writers:
                writer.allowed = len(writer.edits) * batch // FAULTS
            wait_until(lambda: rows(self.url, running), min(deadline, time.monotonic() + 20))
            time.sleep(self.draw.uniform(0, 0.2))
            fault = kinds[(batch - 1) % len(kinds)]
            fault()
            made[fault.__name__.replace("_", " ")] += 1
            wait_until(lambda: all(w.ended or w.done == w.allowed for w in writers), deadline)
            after_batch()
        self.workers[:] = [start_worker(self.url) if w.poll() else w for w in self.workers]
        return made
