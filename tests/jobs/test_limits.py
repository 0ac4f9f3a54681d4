import psycopg
import pytest

from ladder import WEST, start
from trigpoint.client.importer import import_files
from trigpoint.client.output import PROGRESS_SQLSTATE
from trigpoint.client.simulation import simulate


@pytest.fixture(scope="module")
def large(db, tmp_path_factory):
    files = simulate(tmp_path_factory.mktemp("large"), "gnss", "grid", 3000, seed=1)[1]
    import_files(db.connection, "large", files)
    return "large"


@pytest.fixture
def limit(db):
    yield lambda megabytes: db.rows("UPDATE trigpoint.setting SET memory_limit_mb = %s", megabytes)
    db.rows("UPDATE trigpoint.setting SET memory_limit_mb = NULL")


def phases_of(session, listener=lambda phase: None):
    phases = []

    def note(notice):
        if notice.sqlstate == PROGRESS_SQLSTATE:
            phases.append(notice.message_primary.split()[0])
            listener(phases[-1])

    session.connection.add_notice_handler(note)
    session.rows("SET trigpoint.progress = on")
    return phases


@pytest.mark.parametrize("task", ["adjust", "preanalyse", "unify"])
def test_too_many_rows_are_refused_before_they_are_read(large, limit, session, task):
    limit(2)
    editor = session("editor")
    editor.rows("SET trigpoint.memory_limit_mb = 100000")
    phases = phases_of(editor)
    error = editor.error(f"SELECT trigpoint.{task}('{large}')")
    assert (error.sqlstate, set(phases)) == ("54000", {"reading"})
    assert "limit is 2 MiB" in error.message_primary and "memory_limit_mb" in error.message_hint


def test_too_large_a_factorisation_is_refused_before_it_starts(large, limit, session):
    limit(24)
    phases = phases_of(editor := session("editor"))
    assert editor.error(f"SELECT trigpoint.adjust('{large}')").sqlstate == "54000"
    assert phases[-1] == "ordering"


def test_a_small_subset_passes_the_limit_and_a_refused_job_is_not_retried(db, large, limit, ladder):
    ladder.call("adjust")
    limit(8)
    assert ladder.stale(ladder.call("adjust", f"stations => ARRAY{WEST}")) is False
    db.rows("SELECT trigpoint.watch(%s, 'adjust')", large)
    ladder.work()
    assert db.row("SELECT state, error_code FROM trigpoint.job") == {
        "state": "failed",
        "error_code": "54000",
    }


def test_a_cancel_stops_running_python_and_stores_nothing(db, large, session):
    runner = session()
    phases = phases_of(
        runner, lambda phase: phase == "ordering" and runner.connection.cancel_safe()
    )
    with pytest.raises(psycopg.errors.QueryCanceled):
        runner.rows("SELECT trigpoint.adjust(%s)", large)
    assert "storing" not in phases
    assert db.rows("SELECT 1 FROM trigpoint.result WHERE network = %s", large) == []


def test_statement_timeout_ends_a_job_and_the_connection_lives_on(db, large, ladder, session):
    runner = session()
    ladder.on(runner).call("adjust")
    db.rows("SELECT trigpoint.watch(%s, 'adjust')", large)
    runner.rows("SET statement_timeout = 50")
    assert runner.error("CALL trigpoint.run_pending()").sqlstate == "57014"
    runner.rows("RESET statement_timeout")
    assert db.value("SELECT state FROM trigpoint.job") in ("waiting", "retrying")
    assert ladder.stale(ladder.on(runner).call("adjust")) is False


ANNOUNCED = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND classid > 1953655143"


def test_computations_share_one_budget_and_wait_their_turn(db, large, limit, session, background):
    """Each needs over half of the limit, so the second waits while the first is held up."""
    limit(45)
    first, second, impatient, holder = (session() for _ in range(4))
    adjust, phases = f"SELECT trigpoint.adjust('{large}')", phases_of(second)
    impatient.rows("SET lock_timeout = 20")
    with holder.connection.transaction():
        holder.rows("LOCK trigpoint.result_station IN SHARE MODE")
        calls = [start(db, background, each.value, adjust) for each in (first, second)]
        assert "inverting" not in phases
        assert impatient.error(adjust).sqlstate == "55P03"
        assert impatient.value("SELECT trigpoint.parse_angle('1')") == 1
    compare = "SELECT max(distance) FROM trigpoint.compare_adjustments(%s, %s)"
    assert db.value(compare, *(call.result() for call in calls)) == 0
    assert db.value(ANNOUNCED) == 0


def test_a_computation_returns_its_share_however_it_ends(db, large, session):
    runner = session()
    runner.rows("BEGIN; SELECT trigpoint.preanalyse('large')")
    assert db.value(ANNOUNCED) == 0
    phases_of(runner, lambda phase: phase == "ordering" and runner.connection.cancel_safe())
    assert runner.error("SELECT trigpoint.adjust('large')").sqlstate == "57014"
    assert db.value(ANNOUNCED) == 0


def test_what_needs_no_factorisation_is_refused_too(db, large, limit, session):
    db.rows(
        """INSERT INTO trigpoint.geoid_grid
           SELECT 'large', 33, 124, 0.01, 0.01, array_fill(24::real, '{900, 900}');
           INSERT INTO trigpoint.coordinate (network, station, system, set_name, north, east)
           SELECT 'pairs', n, 'local', s, n / 30 * 100, n % 30 * 100
           FROM generate_series(1, 1000) n, unnest('{a,b}'::text[]) s"""
    )
    limit(10)
    for call in (
        "loop_misclosures('large')",
        "geoid_height(37, 127, 'large')",
        "fit_transformation('pairs', 'local', 'local', 'interpolated', '{}', 'a', 'b')",
    ):
        assert session().error(f"SELECT trigpoint.{call}").sqlstate == "54000", call
