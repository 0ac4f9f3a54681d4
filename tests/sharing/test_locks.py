"""Editors of different rows, jobs and "init" do not deadlock."""

import pytest

from ladder import Ladder, blocked, eventually, sqlstate, start
from trigpoint.client.install import install

MOVE = "UPDATE trigpoint.coordinate SET east = east + {} WHERE HERE AND station = '{}'"
CLASSIFY = "UPDATE trigpoint.station SET class = 'traverse' WHERE HERE AND station = '{}'"
RENAME = "UPDATE trigpoint.station SET station = station || '2' WHERE HERE AND station = '{}'"
LENGTHEN = "UPDATE trigpoint.observation SET value = value + 0.001 WHERE {}"
DESCRIBE = "UPDATE trigpoint.network SET description = 'new' WHERE HERE"
ADD = "INSERT INTO trigpoint.station (network, station) VALUES (NETWORK, '{}')"
CROSSINGS = {
    "small moves and classes": [
        MOVE.format(0.01, "C"),
        CLASSIFY.format("D"),
        MOVE.format(0.01, "D"),
        CLASSIFY.format("C"),
    ],
    "large moves and classes": [
        MOVE.format(9, "C"),
        CLASSIFY.format("D"),
        MOVE.format(9, "D"),
        CLASSIFY.format("C"),
    ],
    "a move and a class each": [
        MOVE.format(0.01, "C"),
        MOVE.format(0.01, "D"),
        CLASSIFY.format("D"),
        CLASSIFY.format("C"),
    ],
    "a rename and a line of its station": [
        LENGTHEN.format(Ladder.line("AC")),
        "SELECT 1",
        "SELECT 1",
        RENAME.format("C"),
    ],
    "the network's row and its stations": [
        DESCRIBE,
        CLASSIFY.format("C"),
        ADD.format("P"),
        ADD.format("Q"),
    ],
}


def misplaced(ladder):
    return ladder.run(
        """SELECT station FROM trigpoint.station JOIN trigpoint.coordinate USING (network, station)
           WHERE HERE
               AND ST_Distance(ST_Transform(geom, 5186), ST_Point(east, north, 5186)) > 1e-4"""
    )


@pytest.mark.parametrize("crossing", CROSSINGS)
def test_editors_of_different_rows_both_commit(db, ladder, session, background, crossing):
    editors = [ladder.on(session("editor")) for _ in range(2)]
    statements = CROSSINGS[crossing]
    for editor, statement in zip(editors, statements, strict=False):
        editor.run(f"BEGIN; {statement}")
    running = [
        start(db, background, editor.run, statement)
        for editor, statement in zip(editors, statements[2:], strict=True)
    ]
    for editor, future in zip(editors, running, strict=True):
        future.result()
        editor.run("COMMIT")
    assert misplaced(ladder) == []


def test_two_renames_at_the_ends_of_one_line_both_commit(db, ladder, session, background):
    holder = ladder.on(session())
    holder.run("BEGIN;" + LENGTHEN.format(Ladder.line("CD")))
    renames = [start(db, background, ladder.on(session()).run, RENAME.format(s)) for s in "CD"]
    holder.run("COMMIT")
    assert [rename.exception() for rename in renames] == [None, None]
    assert ladder.run(f"SELECT 1 FROM trigpoint.observation WHERE {Ladder.line(['C2', 'D2'])}")


@pytest.mark.parametrize(
    "catch_up", ["CALL trigpoint.run_pending()", "SELECT trigpoint.adjust(NETWORK)"]
)
def test_a_station_that_another_held_is_placed_later(ladder, session, catch_up):
    holder = ladder.on(session())
    holder.run("BEGIN;" + CLASSIFY.format("C"))
    ladder.run(MOVE.format(0.5, "C"))
    holder.run("ROLLBACK")
    assert misplaced(ladder) == [{"station": "C"}]
    ladder.run(catch_up)
    assert misplaced(ladder) == []


def two_watched(db, ladder):
    ladders = [ladder, Ladder(db, ladder.name + "b").build()]
    for each in ladders:
        each.call("watch", "'adjust', at_commit => true")
    return ladders


def test_at_commit_watches_are_taken_in_one_order(db, ladder, session, background):
    ladders, editors, holder = two_watched(db, ladder), [session(), session()], session()
    for editor, line, order in zip(editors, ("AC", "EG"), (1, -1), strict=True):
        editor.rows("BEGIN")
        for each in ladders[::order]:
            each.on(editor).lengthen(line)
    with holder.connection.transaction():
        holder.rows("LOCK trigpoint.result_station IN SHARE MODE")
        commits = [start(db, background, editor.rows, "COMMIT") for editor in editors]
    assert [commit.exception() for commit in commits] == [None, None]
    assert [editor.notices for editor in editors] == [[], []]
    assert [each.status()["stale"] for each in ladders] == [False, False]


def test_with_immediate_constraints_a_watch_out_of_order_is_left_for_later(
    db, ladder, session, background
):
    (low, high), first, second = two_watched(db, ladder), session(), session()
    for editor, each in ((first, low), (second, high)):
        editor.rows("BEGIN; SET CONSTRAINTS ALL IMMEDIATE")
        each.on(editor).lengthen("AC")
    waiting = start(db, background, high.on(first).lengthen, "EG")
    low.on(second).lengthen("EG")
    second.rows("COMMIT")
    waiting.result()
    first.rows("COMMIT")
    assert first.notices == [] and "could not obtain lock" in second.notices[0]
    low.work()
    assert [each.status()["stale"] for each in (low, high)] == [False, False]


def test_dropping_a_network_waits_for_its_job(db, ladder, session, background):
    ladder.call("watch", "'adjust'")
    with (holder := session()).connection.transaction():
        holder.rows("LOCK trigpoint.observation")
        job = start(db, background, ladder.on(session()).work)
        drop = start(db, background, ladder.on(session()).call, "drop_network")
    assert (job.exception(), drop.exception()) == (None, None)
    assert ladder.run("SELECT 1 FROM trigpoint.result WHERE HERE") == []


def test_init_waits_for_a_transaction_in_whatever_order_that_locks(db, ladder, session, background):
    ladder.call("watch", "'adjust'")
    editor = ladder.on(session("editor"))
    editor.run("BEGIN; SELECT FROM trigpoint.result_station")
    upgrade = background(install, db.url)
    blocked(db)
    editor.lengthen()
    result = editor.call("adjust")
    editor.work()
    assert not upgrade.done() and editor.jobs() == ["waiting"]
    editor.run("COMMIT; SELECT 1")
    editor.work()
    eventually(upgrade.done)
    assert (upgrade.exception(), ladder.stale(result), ladder.jobs()) == (None, False, ["done"])


def test_init_gives_up_after_its_lock_timeout(db, ladder, session, monkeypatch):
    session().rows("BEGIN; SELECT FROM trigpoint.station")
    monkeypatch.setenv("PGOPTIONS", "-c lock_timeout=100")
    assert sqlstate(install, db.url) == "55P03"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("SELECT trigpoint.publish({0}, 'new')", "SELECT trigpoint.publish({1}, 'new')"),
        (LENGTHEN.format("HERE"), "SELECT trigpoint.publish({0}, 'new')"),
        ("SELECT trigpoint.robustness({0})", "SELECT trigpoint.robustness({0})"),
        ("SELECT trigpoint.robustness({0})", "DELETE FROM trigpoint.result WHERE id = {0}"),
    ],
)
def test_an_old_snapshot_cannot_act_on_what_has_changed(ladder, session, first, second):
    results = [ladder.call("adjust", f"stations => '{{A,B,C,D{more}}}'") for more in ("", ",E,F")]
    late = ladder.on(session("editor"))
    late.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    ladder.run(first.format(*results))
    assert sqlstate(late.run, second.format(*results)) == "40001"


def test_publishing_during_a_rename_does_not_bring_back_the_old_name(
    db, ladder, session, background
):
    result, renamer = ladder.call("adjust"), ladder.on(session())
    renamer.run("BEGIN;" + RENAME.format("C"))
    publish = start(
        db, background, sqlstate, session().rows, f"SELECT trigpoint.publish({result}, 'new')"
    )
    renamer.run("COMMIT")
    assert publish.result() == "55000"
