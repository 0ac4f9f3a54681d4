"""No ordinary role gets a superuser to run its code, or writes a result."""

import itertools
import json
import re

import pytest

from ladder import WEST_AREA, Ladder, sqlstate
from support import EXAMPLES, ROOT, Database
from trigpoint.client.importer import import_files
from trigpoint.client.install import install
from trigpoint.errors import TrigpointError

DENIED = "42501"
NEAR = {
    "double precision": ["double precision", "integer", "numeric"],
    "integer": ["integer", "bigint"],
    "text": ["text", "varchar"],
}
BUILT_IN_DECOYS = [
    "format(text, text)",
    "format(text, text, text)",
    "format(text, name, text)",
    "num_nulls(float8, float8, float8)",
    "num_nonnulls(float8, float8, float8)",
    "cardinality(bigint[])",
    "cardinality(float8[])",
    "jsonb_build_object(text, jsonb)",
    "unnest(text[])",
]


@pytest.fixture(scope="module")
def owned(db, new_database):
    """A database of an ordinary role, which has overloaded names in `public` before "init" runs."""
    db.login("landlord", "trigpoint_editor")
    source = "".join(
        path.read_text(encoding="utf-8")
        for folder, pattern in (("sql", "*.sql"), ("pyext/trigpoint/server", "*.py"))
        for path in (ROOT / folder).rglob(pattern)
    )
    with Database(new_database("template0")) as own:
        own.rows(f"ALTER DATABASE {own.connection.info.dbname} OWNER TO landlord")
        own.rows("CREATE EXTENSION postgis; SET ROLE landlord")
        signatures = own.rows(
            """SELECT proname, string_to_array(oidvectortypes(proargtypes), ', ') AS types
               FROM pg_proc WHERE proname = ANY (%s) AND pronamespace = 'public'::regnamespace""",
            [name.lower() for name in re.findall(r"@gis@\.(\w+)\(", source)],
        )
        real = {f"{row['proname']}({', '.join(row['types'])})" for row in signatures}
        decoys = {
            f"{row['proname']}({', '.join(types)})"
            for row in signatures
            if len(row["types"]) <= 4
            for types in itertools.product(*(NEAR.get(t, [t]) for t in row["types"]))
        }
        affine = (
            "geometry, float8, float8, int, float8, float8, int, int, int, int, float8, float8, int"
        )
        own.rows(
            ";".join(
                f"""CREATE FUNCTION public.{decoy} RETURNS text LANGUAGE plpgsql
                    AS 'BEGIN RAISE assert_failure; END'"""
                for decoy in [*decoys - real, *BUILT_IN_DECOYS, f"st_affine({affine})"]
            )
        )
        own.rows("RESET ROLE; SET search_path = pg_catalog")
        own.said = []
        install(own.url, tell=own.said.append)
        yield own


def test_every_function_pins_its_settings_or_is_bound_when_it_is_made(db):
    loose = db.rows(
        """SELECT proname, proconfig FROM pg_proc WHERE pronamespace = 'trigpoint'::regnamespace
           AND prosqlbody IS NULL AND NOT coalesce(proconfig, '{}') @> %s ORDER BY 1""",
        [
            "search_path=pg_catalog, pg_temp",
            "extra_float_digits=1",
            "standard_conforming_strings=on",
        ],
    )
    assert loose == [
        {"proname": "run_pending", "proconfig": None},
        {"proname": "transform", "proconfig": ["search_path=pg_catalog, pg_temp"]},
    ]


def test_no_overload_beside_postgis_is_ever_called(owned):
    ladder = Ladder(owned, "ladder").build()
    owned.rows("INSERT INTO trigpoint.geoid_grid VALUES ('g', 37, 126, 2, 2, '{{24,24},{24,24}}')")
    ladder.run("UPDATE trigpoint.network SET geoid_grid = 'g'")
    ladder.watch(f"area => 'SRID=5186;{WEST_AREA}', at_commit => true")
    ladder.watch(f"system => 'EPSG:5186', area => '{WEST_AREA}'")
    for edit in (
        "UPDATE trigpoint.coordinate SET east = east + 20 WHERE station = 'H'",
        "UPDATE trigpoint.coordinate SET east = east + 0.01 WHERE station = 'C'",
        "UPDATE trigpoint.station SET station = 'Z' WHERE station = 'D'",
        "CALL trigpoint.run_pending()",
    ):
        ladder.run(edit)
    assert {row["state"] for row in owned.rows("TABLE trigpoint.job")} == {"done"}
    owned.rows("SET search_path = public")  # The importer's own queries need PostGIS.
    import_files(owned.connection, "incheon", sorted((EXAMPLES / "incheon").glob("*.csv")))
    owned.rows("SET search_path = pg_catalog")
    owned.rows("SELECT trigpoint.publish(trigpoint.unify('incheon'), 'new')")
    for target in ("central", "korea2000"):
        fit = "SELECT trigpoint.fit_transformation('incheon', 'gari', %s, 'interpolated')"
        assert owned.rows(
            """SELECT trigpoint.transform(trigpoint.transform(p, t), t, true), c
               FROM CAST(%s AS bigint) t,
                   CAST('POLYGON((0 0, 9 0, 0 9, 0 0))' AS public.geometry) p,
                   trigpoint.parcel_change(p, t) c""",
            owned.value(fit, target),
        )
    for view in owned.rows("SELECT viewname FROM pg_views WHERE schemaname = 'trigpoint'"):
        owned.rows(f"TABLE trigpoint.{view['viewname']}")


def test_init_and_doctor_say_who_could_replace_postgis(owned, cli):
    done = cli("doctor", "--json", "--db", owned.url, check=False)
    found = [row["problem"] for row in json.loads(done.stdout) if row["part"] == "ownership"]
    assert done.returncode == 1 and len(found) == len(owned.said) == 2
    assert '"landlord"' in found[0] and 'ALTER SCHEMA "public" OWNER' in found[0]
    assert "overload" in found[1]


@pytest.mark.parametrize(
    ("preparation", "words"),
    [
        ("CREATE SCHEMA trigpoint AUTHORIZATION squatter", 'belongs to "squatter"'),
        ("CREATE SCHEMA trigpoint; GRANT CREATE ON SCHEMA trigpoint TO PUBLIC", 'lets "PUBLIC"'),
        (
            """CREATE SCHEMA trigpoint; CREATE FUNCTION trigpoint._era(int) RETURNS int RETURN 1;
               ALTER FUNCTION trigpoint._era OWNER TO squatter""",
            "_era",
        ),
        (
            """CREATE SCHEMA trigpoint; CREATE TABLE trigpoint.alembic_version ();
               ALTER TABLE trigpoint.alembic_version OWNER TO squatter""",
            "alembic_version",
        ),
    ],
)
def test_init_refuses_a_schema_that_it_cannot_trust(db, new_database, preparation, words):
    db.login("squatter", "trigpoint_reader")
    with Database(new_database("template0")) as bare:
        bare.rows(preparation)
        with pytest.raises(TrigpointError, match=words):
            install(bare.url)
        assert bare.rows("SELECT 1 FROM pg_extension WHERE extname <> 'plpgsql'") == []


def test_a_users_trigger_finds_its_own_tables_when_trigpoint_edits(db, ladder):
    result = ladder.call("adjust")
    with db.connection.transaction(force_rollback=True):
        db.rows(
            """CREATE TABLE public.audit (relation text);
               CREATE FUNCTION public.audit() RETURNS trigger LANGUAGE plpgsql
               AS 'BEGIN INSERT INTO audit VALUES (TG_TABLE_NAME); RETURN NULL; END'"""
        )
        for table in ("network", "station", "coordinate", "observation"):
            db.rows(
                f"""CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON trigpoint.{table}
                    EXECUTE FUNCTION public.audit()"""
            )
        db.rows("SELECT trigpoint.publish(%s, 'new')", result)
        ladder.run("UPDATE trigpoint.station SET station = 'Z' WHERE HERE AND station = 'C'")
        Ladder(db, "another").build().call("drop_network")
        assert db.value("SELECT count(DISTINCT relation) FROM public.audit") == 4


@pytest.mark.parametrize("extra", ["", "GRANT ALL ON ALL TABLES IN SCHEMA trigpoint TO forger"])
def test_no_role_can_write_a_result_whatever_it_is_granted(db, ladder, session, extra):
    forger = session("admin", "forger")
    result = ladder.on(forger).call("adjust")
    db.rows(extra or "SELECT")
    tables = db.rows("SELECT tablename FROM pg_tables WHERE tablename ~ '^result_'")
    attempts = [
        statement.format(f"trigpoint.{row['tablename']}")
        for row in tables
        for statement in (
            "UPDATE {} SET result_id = result_id",
            "INSERT INTO {0} OVERRIDING SYSTEM VALUE TABLE {0}",
            "DELETE FROM {}",
            "TRUNCATE {} CASCADE",
        )
    ]
    attempts += [
        "UPDATE trigpoint.result SET created_by = 'someone'",
        "INSERT INTO trigpoint.result TABLE trigpoint.result",
        "DELETE FROM trigpoint._edit",
        "SELECT trigpoint._run_in_utf8('SELECT 1')",
        "SELECT trigpoint._working_srid('+proj=merc')",
    ]
    assert [attempt for attempt in attempts if sqlstate(forger.rows, attempt) != DENIED] == []
    forger.rows("SELECT trigpoint._as_superuser()")
    assert ladder.run("SELECT created_by FROM trigpoint.result WHERE HERE") == [
        {"created_by": "forger"}
    ]
    ladder.on(forger).run("DELETE FROM trigpoint.result WHERE HERE")
    assert db.rows("SELECT 1 FROM trigpoint.result_station WHERE result_id = %s", result) == []


def test_a_reader_cannot_store_through_the_bridge(ladder, session):
    call = "SELECT trigpoint._call('tasks.adjust.run', %s::jsonb)"
    arguments = json.dumps([{"network": ladder.name}])
    assert session("reader").error(call, arguments).sqlstate == DENIED


@pytest.mark.parametrize(
    ("edit", "altered"),
    [
        ("UPDATE trigpoint.coordinate SET fixed = true WHERE {}", False),
        ("UPDATE trigpoint.coordinate SET north = north + 1e-4 WHERE {}", True),
        ("DELETE FROM trigpoint.coordinate WHERE {}", True),
        (
            """INSERT INTO trigpoint.coordinate (network, station, system, set_name, height)
               VALUES (NETWORK, 'C', 'local', 'new', 1)""",
            True,
        ),
    ],
)
def test_a_published_set_that_is_changed_by_hand_says_so(ladder, session, edit, altered):
    editor = ladder.on(session("editor", "publisher"))
    editor.run(f"SELECT trigpoint.publish({ladder.call('adjust')}, 'new')")
    editor.run(edit.format("HERE AND set_name = 'new' AND station = 'C'"))
    assert ladder.run("SELECT published_by, altered FROM trigpoint.publication WHERE HERE") == [
        {"published_by": "publisher", "altered": altered}
    ]


def test_a_result_whose_names_were_garbled_makes_no_new_station(db, ladder):
    result = ladder.call("adjust")
    garble = (
        "UPDATE trigpoint.result_station SET station = 'Ã' WHERE result_id = %s AND station = 'C'"
    )
    db.rows(garble, result)
    assert '"Ã"' in db.error("SELECT trigpoint.publish(%s, 'new')", result).message_primary
