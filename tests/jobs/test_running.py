import json
import signal
from contextlib import contextmanager

import psycopg
import pytest

from ladder import WEST, blocked, eventually
from support import EXAMPLES, worker


@contextmanager
def held_before_storing(session):
    """Makes jobs wait after they have read and solved, and before they store their stations."""
    holder = session()
    with holder.connection.transaction():
        holder.rows("LOCK trigpoint.result_station IN SHARE MODE")
        yield


def retry_now(db):
    db.rows("UPDATE trigpoint._watch_state SET retry_at = now() WHERE attempts > 0")


def east_of(ladder, station):
    query = (
        f"SELECT east, stale FROM trigpoint.watched_station WHERE HERE AND station = '{station}'"
    )
    (row,) = ladder.run(query)
    return row["east"], row["stale"]


def test_mending_the_incheon_blunder_is_followed_by_a_fresh_unification(db, cli):
    cli("import", "incheon", EXAMPLES / "incheon/gnss.csv", EXAMPLES / "incheon/registered.csv")
    db.rows("SELECT trigpoint.unify('incheon'), trigpoint.watch('incheon', 'unify')")
    where = "WHERE network = 'incheon' AND station = '허미' AND system = 'central'"
    db.rows(f"UPDATE trigpoint.coordinate SET east = east - 1.6 {where}")
    before = db.row(f"SELECT * FROM trigpoint.discrepancy {where}")
    db.rows("CALL trigpoint.run_pending()")
    for view in ("discrepancy", "watched_unification"):
        after = db.row(f"SELECT * FROM trigpoint.{view} {where}")
        assert (before["stale"], after["stale"], after["stable"]) == (True, False, True)
        assert after["d_east"] - before["d_east"] == pytest.approx(1.6, abs=0.05)
    moved = db.rows("SELECT DISTINCT system FROM trigpoint.moved_station WHERE network = 'incheon'")
    assert moved == [{"system": "central"}]
    with db.connection.transaction(force_rollback=True):
        db.rows("UPDATE trigpoint.station SET class = '지적삼각점' WHERE network = 'incheon'")
        db.rows("CALL trigpoint.run_pending()")
        db.rows("UPDATE trigpoint.station_class SET tolerance = 0.1")
        assert db.value(f"SELECT stale FROM trigpoint.discrepancy {where}")
    assert db.value("SELECT trigpoint.unwatch('incheon')") == 1


def test_a_watch_keeps_its_subset_and_settings(ladder):
    ladder.watch(f"""'{{"power": 0.9}}', stations => ARRAY{WEST}, fixed => '{{A,C}}'""")
    rows = ladder.run("SELECT station, role FROM trigpoint.watched_station WHERE HERE ORDER BY 1")
    assert [row["role"] for row in rows] == ["fixed", "adjusted", "fixed", "adjusted"]
    assert len(ladder.run("SELECT 1 FROM trigpoint.watched_observation WHERE HERE")) == 6
    (summary,) = ladder.run("SELECT * FROM trigpoint.adjustment_summary WHERE HERE")
    assert summary["settings"]["power"] == 0.9
    assert summary["release"] == ladder.db.value("SELECT trigpoint.version()")
    (latest,) = ladder.run("SELECT max(version) FROM trigpoint.history WHERE HERE")
    assert summary["input_version"] >= latest["max"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'adjsut'", 'Did you mean "adjust"'),
        ("""'adjust', '{"powr": 0.9}'""", 'Did you mean "power"'),
        ("'adjust', tolerance => 0.1", 'takes no "tolerance"'),
        ("'unify', fixed => '{A}'", 'takes no "fixed"'),
        ("'unify', tolerance => 'NaN'", "finite"),
        ("'unify', area => 'POINT(0 0)'", "no SRID"),
        ("'adjust', stations => '{A,Q}'", 'no station "Q"'),
        ("'adjust', observations => '{-1}'", 'no observation "-1"'),
        ("'adjust', system => 'mars'", "not known"),
        ("'adjust', model => 'round'", "geocentric"),
    ],
)
def test_a_watch_that_could_never_run_is_refused(db, ladder, arguments, words):
    error = db.error(f"SELECT trigpoint.watch('{ladder.name}', {arguments})")
    assert words in f"{error.message_primary} {error.message_hint}"
    assert ladder.jobs() == []


def test_watching_twice_is_one_watch_and_unwatch_keeps_the_results(db, ladder):
    watch = ladder.watch()
    assert ladder.watch() == watch
    assert ladder.jobs() == ["done", "done"]
    result = ladder.status()["result_id"]
    db.rows("SELECT trigpoint.unwatch(%s)", watch)
    ladder.lengthen()
    assert (ladder.jobs(), ladder.stale(result)) == ([], True)
    assert db.error("SELECT trigpoint.unwatch(%s)", watch).sqlstate == "42704"


def test_a_deleted_current_result_is_computed_again_and_a_dropped_network_is_not(ladder):
    ladder.watch()
    ladder.run("DELETE FROM trigpoint.result WHERE HERE")
    assert ladder.jobs() == ["done", "waiting"]
    ladder.call("drop_network")
    assert ladder.jobs() == []


def test_an_edit_that_breaks_the_network_is_kept_with_the_last_good_result(ladder):
    ladder.watch()
    good = ladder.status()["result_id"]
    switch = """UPDATE trigpoint.observation SET enabled = {}
                WHERE HERE AND to_station = 'H' AND from_station < 'G'"""
    ladder.run(switch.format(False))
    ladder.work()
    ladder.work()
    status = ladder.status()
    assert (status["result_id"], status["stale"]) == (good, True)
    assert '"H"' in status["error"] and status["hint"]
    assert ladder.jobs() == ["done", "failed"]
    assert len(ladder.run("SELECT 1 FROM trigpoint.result WHERE HERE")) == 1
    ladder.run(switch.format(True))
    ladder.work()
    assert (ladder.status()["stale"], ladder.status()["error"]) == (False, None)


def test_a_passing_fault_is_retried_but_not_for_ever(db, ladder, session):
    ladder.call("watch", "'adjust'")
    runner = session()
    runner.rows("SET lock_timeout = '20ms'")
    with held_before_storing(session):
        for attempt in range(1, 11):
            ladder.on(runner).work()
            (job,) = ladder.run("SELECT * FROM trigpoint.job WHERE HERE")
            assert (job["state"], job["attempts"], job["error_code"]) == (
                "retrying",
                attempt,
                "55P03",
            )
            retry_now(db)
        ladder.on(runner).work()
        assert ladder.jobs() == ["failed"]
        ladder.lengthen()
        ladder.on(runner).work()
    retry_now(db)
    ladder.work()
    assert ladder.jobs() == ["failed", "done"]


@pytest.mark.parametrize("attempts", [1, 10])
def test_an_edit_gets_a_job_though_the_one_before_it_is_given_up(db, ladder, session, attempts):
    ladder.call("watch", "'adjust'")
    runner = session()
    runner.rows("SET lock_timeout = '1ms'")
    with held_before_storing(session):
        for attempt in range(1, 11):
            ladder.on(runner).work()
            if attempt == attempts:
                ladder.lengthen()
            retry_now(db)
    ladder.work()
    assert (ladder.jobs(), ladder.status()["stale"]) == (["failed", "done"], False)


def test_run_pending_keeps_to_read_committed_whatever_the_default(db, ladder, session):
    ladder.call("watch", "'adjust'")
    (runner := session()).rows(
        """SET default_transaction_isolation = serializable;
           CREATE FUNCTION pg_temp.level() RETURNS trigger LANGUAGE plpgsql AS $$
           BEGIN RAISE NOTICE '%', current_setting('transaction_isolation'); RETURN NULL; END $$;
           CREATE TRIGGER level AFTER INSERT ON trigpoint.result EXECUTE FUNCTION pg_temp.level()"""
    )
    ladder.on(runner).work()
    runner.rows("DROP TRIGGER level ON trigpoint.result")
    assert runner.notices == ["read committed"]
    assert runner.value("SHOW transaction_isolation") == "serializable"


def test_a_job_whose_backend_dies_is_run_again(db, ladder, session, background):
    ladder.call("watch", "'adjust'")
    with held_before_storing(session):
        running = background(ladder.on(session()).work)
        db.rows("SELECT pg_terminate_backend(%s, 30000)", blocked(db))
        assert isinstance(running.exception(), psycopg.OperationalError)
    assert (ladder.jobs(), ladder.status()["error"]) == (["retrying"], "the job was interrupted")
    retry_now(db)
    ladder.work()
    assert ladder.run("SELECT state, attempts FROM trigpoint.job WHERE HERE") == [
        {"state": "done", "attempts": 2}
    ]


def test_an_edit_during_a_job_gets_its_own_job_and_readers_see_whole_results(
    db, ladder, session, background
):
    ladder.watch()
    old, _ = east_of(ladder, "C")
    ladder.lengthen()
    with held_before_storing(session):
        running = background(ladder.on(session()).work)
        blocked(db)
        ladder.lengthen()
        ladder.work()
        assert ladder.jobs() == ["done", "running"]
        assert east_of(ladder, "C") == (old, True)
    running.result()
    once, stale = east_of(ladder, "C")
    assert stale and ladder.jobs() == ["done", "done", "waiting"]
    ladder.work()
    assert east_of(ladder, "C") == (pytest.approx(old + 2 * (once - old), abs=1e-6), False)


def test_a_computation_reads_one_snapshot(db, ladder, session, background):
    holder = session()
    with holder.connection.transaction():
        holder.rows("LOCK trigpoint.observation")
        running = background(ladder.on(session()).call, "adjust")
        blocked(db)
        ladder.on(holder).lengthen(by=1)
    summary = "SELECT sigma0, stale FROM trigpoint.adjustment_summary WHERE adjustment_id = %s"
    assert db.row(summary, running.result()) == {
        "sigma0": pytest.approx(0, abs=1e-3),
        "stale": True,
    }


def test_run_pending_works_inside_a_transaction_and_is_undone_with_it(db, ladder):
    ladder.call("watch", "'adjust'")
    with db.connection.transaction(force_rollback=True):
        ladder.work()
        assert ladder.jobs() == ["done"]
    assert ladder.jobs() == ["waiting"]
    db.rows("SELECT 1; CALL trigpoint.run_pending()")
    assert ladder.jobs() == ["done"]


def test_an_at_commit_watch_needs_no_worker_and_never_loses_the_edit(db, ladder):
    ladder.call("watch", "'adjust', at_commit => true")
    with db.connection.transaction():
        ladder.lengthen("AC")
        ladder.lengthen("EG")
        assert ladder.status()["stale"] is True
    assert (ladder.status()["stale"], ladder.jobs()) == (False, ["done", "done"])
    ladder.run("DELETE FROM trigpoint.observation WHERE HERE")
    assert "has no new result" in db.notices[-1]
    assert ladder.run("SELECT 1 FROM trigpoint.observation WHERE HERE") == []
    assert (ladder.status()["stale"], ladder.status()["state"]) == (True, "failed")


def test_two_commits_at_once_leave_a_result_with_both_edits(db, ladder, session, background):
    ladder.call("watch", "'adjust', at_commit => true")
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with held_before_storing(session):
        commits = [background(ladder.on(session()).lengthen, "AC")]
        blocked(db)
        commits.append(background(ladder.on(session()).lengthen, "EG"))
        eventually(lambda: db.value(waiting) == 2)
    for commit in commits:
        commit.result()
    assert (ladder.status()["stale"], ladder.jobs()) == (False, ["done"] * 3)


def test_a_large_network_is_not_computed_at_commit(db, ladder):
    ladder.call("watch", "'adjust', at_commit => true")
    ladder.run(
        """INSERT INTO trigpoint.station (network, station)
           SELECT NETWORK, n FROM generate_series(1, 2000) n"""
    )
    assert "too large" in db.notices[-1] and ladder.jobs() == ["done", "waiting"]
    again = f"SELECT trigpoint.watch('{ladder.name}', 'adjust', at_commit => true)"
    assert db.error(again).sqlstate == "54000"


def test_workers_share_the_jobs_reconnect_and_stop_cleanly(db, ladder, session):
    editor = session("editor").url
    with worker(editor) as first, worker(editor) as second:
        ladder.call("watch", "'adjust'")
        eventually(lambda: ladder.jobs() == ["done"])
        db.rows(
            """SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity
               WHERE application_name = 'trigpoint worker' AND datname = current_database()"""
        )
        for run in (first, second):
            assert "Reconnecting" in run.stderr.readline()
            assert "Waiting for jobs" in run.stderr.readline()
        with held_before_storing(session):
            ladder.lengthen()
            blocked(db)
            first.send_signal(signal.SIGTERM)
            second.send_signal(signal.SIGINT)
            eventually(lambda: 0 in (first.poll(), second.poll()))
        printed = first.communicate()[0] + second.communicate()[0]
        assert (first.returncode, second.returncode) == (0, 0)
    assert ladder.jobs() == ["done", "done"]
    assert (
        json.loads(max(printed.splitlines(), key=lambda line: json.loads(line)["job_id"]))[
            "result_id"
        ]
        == ladder.status()["result_id"]
    )


def test_a_second_signal_cancels_the_job_and_leaves_it_to_be_retried(db, ladder, session):
    with worker(db.url) as run, held_before_storing(session):
        ladder.call("watch", "'adjust'")
        blocked(db)
        run.send_signal(signal.SIGTERM)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 0
    assert ladder.jobs() == ["retrying"]


def test_an_edit_notifies_the_workers(ladder, session):
    ladder.watch()
    listener = session()
    listener.rows("LISTEN trigpoint")
    ladder.lengthen()
    assert len(list(listener.connection.notifies(timeout=30, stop_after=1))) == 1
