"""Each update is a result of its own, whatever becomes of the others, or of the kept solution."""

import random

import pytest

from living import KEYS, Living
from trigpoint.client.report import read_page
from trigpoint.client.report.html import render
from trigpoint.messages import Message

TABLES = ("result_station", "result_observation", "result_parameter", "result_omission")


@pytest.fixture
def living(db, network):
    db.rows("DELETE FROM trigpoint.result")
    living = Living(db, f"living {network}", "EPSG:5186", ["distance", "direction"], side=3)
    living.watch()
    return living


def shown(db, result):
    return {
        view: [
            {name: value for name, value in row.items() if name != "stale"}
            for row in db.rows(
                f"""SELECT * FROM trigpoint.{view}
                    WHERE {"result_id" if view == "omission" else "adjustment_id"} = %s
                    ORDER BY {key}""",
                result,
            )
        ]
        for view, key in KEYS.items()
    }


def stored(db):
    return [db.value(f"SELECT count(*) FROM trigpoint.{table}") for table in TABLES]


def test_results_keep_their_values_in_whatever_order_others_are_deleted(db, living):
    kept = {}
    for edit in (
        living.disable,
        living.add_station,
        living.enable,
        living.delete,
        living.change_value,
        living.disable,
    ):
        result = living.status()["result_id"]
        kept[result] = shown(db, result)
        edit()
        assert living.job()["method"] == "update"
    last = living.status()["result_id"]
    kept[last] = shown(db, last)
    db.rows("DELETE FROM trigpoint.watch")
    for result in random.Random(3).sample(sorted(kept), len(kept)):
        if len(kept) == 1:
            rows = [db.value(f"SELECT count(*) FROM trigpoint._{table}") for table in TABLES]
            assert stored(db) == rows
        db.rows("DELETE FROM trigpoint.result WHERE id = %s", result)
        del kept[result]
        assert {number: shown(db, number) for number in kept} == kept
    assert stored(db) == [0, 0, 0, 0]


def test_a_published_update_outlasts_pruning_and_can_be_reported(db, living):
    db.rows("UPDATE trigpoint.setting SET results_kept = 2")
    new = living.add_station()
    result = living.job()["result_id"]
    assert db.value("SELECT trigpoint.publish(%s, '2026')", result) == 10
    db.rows("SELECT trigpoint.robustness(%s)", result)
    assert not db.rows(
        """SELECT 1 FROM trigpoint.station_shift h JOIN trigpoint.adjusted_station s
           USING (adjustment_id, station) WHERE NOT ST_Equals(h.geom, s.geom)"""
    )
    before = shown(db, result)
    for _ in range(4):
        living.change_value(0.02)
        assert living.job()["method"] == "update"
    assert db.value("SELECT count(*) FROM trigpoint.result") == 3
    assert shown(db, result) == before
    assert (
        db.value("SELECT altered FROM trigpoint.publication WHERE result_id = %s", result) is False
    )
    assert f'"{new}"' in render(read_page(db.connection, living.name, result))
    assert db.value("SELECT count(*) FROM trigpoint.moved_station") > 0
    living.check()


def test_an_update_stores_only_what_changed(db, living):
    before = stored(db)
    living.change_value(1e-7, living.any_observation("kind = 'distance'"))
    job = living.job()
    assert job["reason"] == str(Message("update.stored", stations=0, observations=1))
    assert stored(db) == [before[0], before[1] + 1, *before[2:]]


def test_a_rolled_back_job_loses_nothing_and_is_never_seen(db, living, session):
    reader, first = session(), living.status()["result_id"]
    living.change_value(0.02)
    with db.connection.transaction(force_rollback=True):
        assert living.job()["method"] == "update"
        assert reader.rows("SELECT DISTINCT adjustment_id FROM trigpoint.watched_station") == [
            {"adjustment_id": first}
        ]
    assert living.job()["reason"] == str(Message("full.not_kept"))
    living.check()


def test_a_job_of_another_connection_outdates_what_is_kept(db, living, session):
    living.change_value(0.02)
    other = session()
    other.rows("CALL trigpoint.run_pending()")
    other.connection.close()
    living.change_value(0.02)
    assert living.job()["method"] == "full"
    living.check()


def test_an_old_snapshot_cannot_delete_the_rows_of_an_update_that_it_does_not_see(
    db, living, session
):
    deleter = session()
    deleter.rows("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM trigpoint.result")
    living.change_value()
    assert living.job()["method"] == "update"
    assert deleter.error("DELETE FROM trigpoint.result").sqlstate == "40001"
    living.check()


def test_a_result_that_is_being_deleted_is_not_updated(db, living, session):
    deleter = session()
    deleter.rows("BEGIN; SELECT FROM trigpoint.result FOR UPDATE")
    living.change_value()
    assert living.job()["reason"] == str(Message("full.in_use"))


def test_a_job_at_commit_keeps_nothing(db, living):
    db.rows("UPDATE trigpoint.watch SET at_commit = true")
    living.change_value()
    status = living.status()
    assert (status["reason"], status["kept_by"]) == (str(Message("full.at_commit")), None)
