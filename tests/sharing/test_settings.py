"""Nothing that is stored depends on a connection's settings."""

import json

import pytest
from psycopg.conninfo import make_conninfo

from support import EXAMPLES, Database

SETTINGS = [
    "client_encoding = UHC; SET extra_float_digits = -12",
    "client_encoding = EUC_KR; SET standard_conforming_strings = off; SET array_nulls = off; "
    "SET bytea_output = escape",
    "client_encoding = WIN1252; SET search_path = ''; SET quote_all_identifiers = on; "
    "SET transform_null_equals = on; SET DateStyle = German; SET TimeZone = 'Asia/Seoul'; "
    "SET IntervalStyle = sql_standard",
]
WORK = """
    SELECT trigpoint.add_system('harbour', 37.123456789012, 126.654321098765, 1234.56789012);
    INSERT INTO trigpoint.coordinate (network, station, system, north, east)
    VALUES ('port', 'P', 'harbour', 1.23456789012, 2), ('port', 'Q', 'epsg:2263', 2e5, 1e6);
    UPDATE trigpoint.coordinate SET east = east + 0.000123456789 WHERE system = 'gari';
    SELECT trigpoint.publish(trigpoint.unify('incheon', 0.2123456789), 'new');
    SELECT trigpoint.fit_transformation('incheon', 'gari', 'central', 'interpolated');
    SELECT trigpoint.publish(a, 'new'), trigpoint.robustness(a) FROM trigpoint.adjust('traverse') a;
    SELECT trigpoint.traverse('traverse');
    SELECT trigpoint.watch('incheon', 'unify', '{"min_stable": 99}', at_commit => true);
    SET CONSTRAINTS ALL IMMEDIATE"""
VARYING = {"id", "srid", "mark", "sources", "era", "transaction", "input_version", "working_srids"}


@pytest.fixture(scope="module", autouse=True)
def networks(db, cli):
    for name in ("incheon", "traverse"):
        cli("import", name, *sorted((EXAMPLES / name).glob("*.csv")))
    db.rows("UPDATE trigpoint.station SET station = 'Mühle 봉' WHERE station = '3'")


def stored(db, setting):
    """Every table after some work under a setting, less ids and times."""
    with Database(db.url) as own, own.connection.transaction(force_rollback=True):
        own.rows(f"SET {setting}")
        own.rows(WORK)
        own.rows("RESET ALL")
        tables = own.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'trigpoint'")
        names = [f"trigpoint.{name}" for row in tables for name in row.values()]
        contents = {}
        for name in {*names, "spatial_ref_sys"} - {"trigpoint._writer", "trigpoint._edit"}:
            added = "" if name in names else "WHERE srid > 900000"
            rows = own.value(f"SELECT coalesce(jsonb_agg(t), '[]') FROM {name} t {added}")
            contents[name] = sorted(json.dumps(steady(row)) for row in rows)
    return contents


def steady(row):
    return {
        name: value
        for name, value in row.items()
        if name not in VARYING and not name.endswith(("_id", "_at", "_ids", "_srid"))
    }


@pytest.fixture(scope="module")
def usual(db):
    return stored(db, "jit = off")


@pytest.mark.parametrize("setting", SETTINGS, ids=["UHC", "EUC_KR", "WIN1252"])
def test_the_same_rows_are_stored_under_any_setting(db, usual, setting):
    contents = stored(db, setting)
    assert [name for name in usual if contents[name] != usual[name]] == []
    assert json.dumps("Mühle 봉") in "".join(contents["trigpoint.result_station"])
    assert json.dumps("마정근")[1:-1] in "".join(contents["trigpoint._job"])


def test_a_message_is_sent_with_escapes_for_what_the_client_cannot_show(db):
    with Database(db.url) as western:
        western.rows("SET client_encoding = WIN1252")
        western.rows("SELECT trigpoint.unify('incheon')")
        assert "<U+B9C8><U+C815><U+ADFC>" in western.notices[0]
        error = western.error("SELECT trigpoint.adjust('traverse', fixed => '{Mühle}')")
    assert (error.sqlstate, error.message_hint) == ("42704", 'Did you mean "Mühle <U+BD09>"?')


def test_functions_take_every_digit_of_their_arguments(db):
    call = "SELECT float8send(north) FROM trigpoint.project(37.123456789012, 127, 'central')"
    with Database(db.url) as rounding:
        rounding.rows("SET extra_float_digits = -12")
        assert rounding.value(call) == db.value(call)


def test_commands_ignore_the_settings_that_their_role_starts_with(db, cli, tmp_path):
    options = "-c DateStyle=German -c extra_float_digits=-12 -c client_encoding=UHC"
    odd, plain = (
        json.loads(cli("adjust", "traverse", "--json", "--db", url).stdout)
        for url in (make_conninfo(db.url, options=options), db.url)
    )
    assert steady(odd["summary"]) == steady(plain["summary"]) and odd["summary"]["sigma0"]
