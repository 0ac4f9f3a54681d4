"""Upgrade, restore, standby and pg_cron, on a second cluster."""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile

import pytest

from ladder import Ladder, eventually
from support import EXAMPLES, ROOT, Database
from trigpoint.client.bundle import release
from trigpoint.client.cluster import Cluster
from trigpoint.client.importer import import_files
from trigpoint.client.install import install

UPGRADE_FROM = "331fd54"
"""The commit of the latest release."""

CATALOGUE = """
    WITH relation AS (SELECT * FROM pg_class WHERE relnamespace = 'trigpoint'::regnamespace)
    SELECT format('%s %s %s %s %s', oid::regclass, relkind,
        ARRAY(SELECT unnest(relacl)::text ORDER BY 1),
        obj_description(oid),
        CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) WHEN 'i' THEN pg_get_indexdef(oid) END)
    FROM relation
    UNION ALL
    SELECT format('%s.%s %s %s %s %s %s', r.relname, attname,
        format_type(atttypid, atttypmod), attnotnull,
        pg_get_expr(adbin, adrelid), attacl, col_description(r.oid, attnum))
    FROM relation r JOIN pg_attribute ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION ALL
    SELECT format('%s %s %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
    FROM pg_constraint WHERE conrelid IN (SELECT oid FROM relation)
    UNION ALL
    SELECT pg_get_triggerdef(oid) FROM pg_trigger
    WHERE tgrelid IN (SELECT oid FROM relation) AND NOT tgisinternal
    UNION ALL
    SELECT format('%s %s %s', pg_get_functiondef(oid),
        ARRAY(SELECT unnest(proacl)::text ORDER BY 1), obj_description(oid))
    FROM pg_proc WHERE pronamespace = 'trigpoint'::regnamespace"""


def catalogue(db):
    # A restore parses each definition again, which can change its brackets and aliases.
    return {re.sub(r'[()]| AS [\w"?]+', "", line) for (line,) in db.connection.execute(CATALOGUE)}


def contents(db):
    """Every row of every table, as JSON."""
    tables = db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'trigpoint'")
    return {
        name: db.value(
            f"SELECT coalesce(jsonb_agg(t ORDER BY t::text), '[]') FROM trigpoint.{name} t"
        )
        for name in (row["tablename"] for row in tables)
    }


def views(db):
    names = db.rows("SELECT viewname FROM pg_views WHERE schemaname = 'trigpoint'")
    return {
        name: sorted(row["v"] for row in db.rows(f"SELECT v::text FROM trigpoint.{name} v"))
        for name in (row["viewname"] for row in names)
    }


def fill(db):
    """A register with a system of its own, and fresh, stale, published and watched results."""
    import_files(db.connection, "incheon", sorted((EXAMPLES / "incheon").glob("*.csv")))
    db.rows("SELECT trigpoint.add_system('harbour', 37.4, 126.6)")
    db.insert("coordinate", network="port", station="P", system="harbour", north=1, east=2)
    db.rows("SELECT trigpoint.publish(trigpoint.unify('incheon'), 'unified')")
    ladder = Ladder(db, "ladder").build()
    ladder.watch()
    ladder.lengthen()
    ladder.work()
    return ladder


def start_install(url, tree):
    return subprocess.Popen(
        [sys.executable, "-c", f"from trigpoint.client.install import install; install({url!r})"],
        env={**os.environ, "PYTHONPATH": str(tree / "pyext")},
    )


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, check=True).stdout


def check_out_earlier(folder):
    try:
        git("diff", "--exit-code", "--diff-filter=MDR", UPGRADE_FROM, "--", "migrations/versions")
        archive = git("archive", UPGRADE_FROM, "pyext", "sql", "migrations")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            for member in files:
                if content := member.isfile() and files.extractfile(member):
                    (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / member.name).write_bytes(content.read())
    except (OSError, subprocess.CalledProcessError):
        assert not has_commit(UPGRADE_FROM), "a released migration has changed"
        # With no history, as in a source archive, this tree stands in for the earlier one.
        for name in ("pyext", "sql", "migrations"):
            shutil.copytree(ROOT / name, folder / name)
    # The release now differs in any case, and the upgrade has objects to retire.
    (folder / "sql/extension/98_earlier.sql").write_text(
        """CREATE FUNCTION trigpoint.retired() RETURNS integer RETURN 1;
           CREATE FUNCTION trigpoint.prune(a date, b date, c date) RETURNS integer RETURN 1;"""
    )
    (folder / "sql/register/89_earlier.sql").write_text(
        """CREATE VIEW trigpoint._retired AS SELECT 1 AS id;
           CALL pg_temp.describe('_retired', 'Internal: gone in the next release.');
           CREATE TRIGGER retired AFTER TRUNCATE ON trigpoint.watch
           EXECUTE FUNCTION trigpoint._watch_written();"""
    )


def has_commit(name):
    try:
        return bool(git("rev-parse", "--verify", f"{name}^{{commit}}"))
    except (OSError, subprocess.CalledProcessError):
        return False


@pytest.fixture(scope="module")
def second(open_folder):
    """A cluster with the databases `trigpoint` and `twin`, installed at once by two processes."""
    cluster = Cluster(open_folder())
    try:
        cluster.start()
        with Database(cluster.url("postgres")) as server:
            for name in ("trigpoint", "twin", "earlier", "restored"):
                server.rows(f"CREATE DATABASE {name}")
            server.rows("ALTER SYSTEM SET fsync = off")
            server.rows("SELECT pg_reload_conf()")
        running = [start_install(cluster.url(name), ROOT) for name in ("trigpoint", "twin")]
        assert [process.wait() for process in running] == [0, 0]
        yield cluster
    finally:
        cluster.stop("immediate")


@pytest.fixture(scope="module")
def db(cluster):
    """Always in the private cluster, whose roles are those of the cluster that takes its dump."""
    with Database(cluster.url("postgres")) as server:
        server.rows("CREATE DATABASE operations TEMPLATE trigpoint")
    with Database(cluster.url("operations")) as database:
        yield database


@pytest.fixture(scope="module")
def filled(db):
    # Transaction ids here run ahead of those in the cluster that takes the dump.
    db.rows(
        "DO $$ BEGIN FOR n IN 1..3000 LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$"
    )
    return fill(db)


def test_two_databases_of_a_cluster_can_be_installed_at_once(second):
    with Database(second.url()) as one, Database(second.url("twin")) as other:
        assert catalogue(one) == catalogue(other)
        assert one.value("SELECT pg_has_role('trigpoint_admin', 'trigpoint_reader', 'USAGE')")


def test_a_parallel_restore_brings_back_every_row_and_queues_nothing(db, filled, second, tmp_path):
    dump = tmp_path / "dump"
    as_reader = db.login("backup", "trigpoint_reader")
    for command in (
        ["pg_dump", "--format=directory", "--file", dump, as_reader],
        ["pg_restore", "--jobs=3", "--exit-on-error", "-d", second.url("restored"), dump],
    ):
        subprocess.run([second.programs / command[0], *command[1:]], check=True)
    with Database(second.url("restored")) as restored, Database(second.url()) as fresh:
        assert contents(restored) == contents(db)
        assert views(restored) == views(db)
        assert catalogue(restored) == catalogue(fresh)
        place = """SELECT ST_AsText(ST_Transform(ST_Point(0, 0, srid), 4326))
                   FROM trigpoint.system WHERE system = 'harbour'"""
        assert restored.value(place) == db.value(place)
        assert restored.value("SELECT trigpoint.add_system('next', 37, 127)") == 920002
        ladder = filled.on(restored)
        assert ladder.jobs() == ["done", "done"]
        ladder.lengthen()
        assert (ladder.status()["stale"], ladder.status()["state"]) == (True, "waiting")
        ladder.work()
        assert (ladder.status()["stale"], ladder.status()["state"]) == (False, "done")


def test_the_views_work_on_a_standby_and_follow_edits(second, open_folder):
    standby = Cluster(open_folder())
    with Database(second.url("twin")) as primary:
        ladder = fill(primary)
        standby.data.mkdir(mode=0o700)
        os.chown(standby.data, second.data.stat().st_uid, second.data.stat().st_gid)
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]
        second.run("pg_basebackup", *options, "-D", standby.data, "-d", second.url())
        try:
            standby.start()
            with Database(standby.url("twin")) as replica:
                assert replica.value("SELECT pg_is_in_recovery()")
                assert views(replica) == views(primary)
                ladder.lengthen()
                eventually(lambda: ladder.on(replica).status()["stale"])
        finally:
            standby.stop("immediate")


def test_an_upgrade_keeps_data_and_users_views_and_equals_a_fresh_install(second, tmp_path):
    check_out_earlier(tmp_path)
    url = second.url("earlier")
    assert start_install(url, tmp_path).wait() == 0
    with Database(url) as old:
        assert old.value("SELECT trigpoint.version()") != release()
        ladder = fill(old)
        old.rows(
            """CREATE VIEW public.mine AS
               SELECT station, north, stale FROM trigpoint.adjusted_station
               UNION ALL SELECT station, d_north, stale FROM trigpoint.discrepancy;
               CREATE ROLE dashboard; GRANT SELECT ON trigpoint.discrepancy TO dashboard"""
        )
        mine = "SELECT * FROM public.mine ORDER BY 1, 2, 3"
        data, shown = contents(old), old.rows(mine)
        install(url)
        assert "Reconnect" in old.error("SELECT trigpoint.adjust('ladder')").message_hint

    with Database(url) as new, Database(second.url()) as fresh:
        upgraded = contents(new)
        for table in data.keys() - {"alembic_version"}:
            columns = {column for row in data[table] for column in row}
            assert [{c: row[c] for c in columns} for row in upgraded[table]] == data[table], table
        assert new.rows(mine) == shown != []
        assert new.value(
            "SELECT has_table_privilege('dashboard', 'trigpoint.discrepancy', 'SELECT')"
        )
        new.rows("REVOKE ALL ON trigpoint.discrepancy FROM dashboard")
        assert catalogue(new) == catalogue(fresh)
        ladder = ladder.on(new)
        ladder.lengthen()
        ladder.work()
        assert ladder.jobs() == ["done"] * 3


def test_pg_cron_runs_the_jobs(second):
    with Database(second.url()) as db:
        if not db.rows("SELECT 1 FROM pg_available_extensions WHERE name = 'pg_cron'"):
            pytest.skip("pg_cron is not installed")
        db.rows("ALTER SYSTEM SET shared_preload_libraries = 'pg_cron'")
    # Background workers, so that pg_cron connects to no address.
    with (second.data / "postgresql.conf").open("a") as settings:
        settings.write("cron.database_name = 'trigpoint'\ncron.use_background_workers = on\n")
    with Database(second.url()) as db:
        ladder = Ladder(db, "cron").build()
        ladder.call("watch", "'adjust'")
    for first in (True, False):
        second.stop()
        second.start()
        with Database(second.url()) as db:
            if first:
                db.rows("CREATE EXTENSION pg_cron")
                db.rows("SELECT cron.schedule('@reboot', 'CALL trigpoint.run_pending()')")
            else:
                eventually(lambda db=db: ladder.on(db).jobs() == ["done"])
