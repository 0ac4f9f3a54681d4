import re
import runpy

import pytest

from support import ROOT, Database
from trigpoint.adjustment.frame import MOTIONS
from trigpoint.client.report import read_page
from trigpoint.errors import quoted
from trigpoint.messages import LANGUAGES, Message, catalogue, listed, value_names

SOURCE = "\n".join(
    path.read_text(encoding="utf-8")
    for folder, pattern in (("pyext", "*.py"), ("sql", "*.sql"))
    for path in (ROOT / folder).rglob(pattern)
)
BUILT = {
    f"warning.{what}_{how}" for what in ("position", "height") for how in ("arbitrary", "free")
}
BUILT |= {f"motion.{name.replace(' ', '_')}" for name in MOTIONS}


def test_no_code_lacks_a_language_or_one_of_its_values():
    for code, templates in catalogue().items():
        assert list(templates) == list(LANGUAGES) and all(templates.values()), code
        assert value_names(code, "en") == value_names(code, "ko"), code
        has_words = re.search("[a-z]{4}", re.sub("{.*?}", "", templates["en"]))
        assert not has_words or re.search("[가-힣]", templates["ko"]), code


def test_the_catalogue_has_exactly_the_codes_that_are_used():
    groups = "warning|reason|error|detail|hint|list|check|test|full|update"
    used = set(re.findall(rf"""["']((?:{groups})\.\w+)["']""", SOURCE)) | BUILT
    assert used == {code for code in catalogue() if not code.startswith(("finding", "remedy"))}
    for code in catalogue():
        group, name = code.split(".")
        assert group != "remedy" or f"finding.{name}" in catalogue()


def test_sql_raises_no_warning_that_has_no_code():
    for path in (ROOT / "sql").rglob("*.sql"):
        if path.name != "99_retire.sql":
            text = path.read_text(encoding="utf-8")
            assert re.findall("RAISE WARNING(?! USING CONSTRAINT)", text) == [], path


def test_released_codes_and_their_values_stay():
    released = runpy.run_path(str(ROOT / "migrations/versions/0009_messages.py"))["WORDING"]
    for code, wording in released.items():
        assert set(re.findall(r"{(\w+)}", wording)) == value_names(code), code


def test_names_lists_and_quoted_messages_are_put_in_each_language():
    motions = [Message(f"motion.{name}") for name in ("north", "east", "rotation")]
    reason = Message("reason.datum_defect", motions=motions, defect=3)
    message = Message(
        "warning.stations_left_out", stations=listed(["{A}", "B", "C"], 2), reason=reason
    )
    assert str(message) == (
        'Left out "{A}", "B" and 1 more: can swing or slide without changing any observation, '
        "as nothing holds the north, east and rotation (a datum defect of 3)."
    )
    assert '"{A}", "B" 외 1개' in message.text("ko")
    assert not re.search("[a-z]", message.text("ko"))
    assert quoted([]) == "" and quoted("AB", None) == '"A", "B"'


@pytest.fixture
def ladder(ladder):
    ladder.run(f"UPDATE trigpoint.observation SET value = NULL WHERE {ladder.line('AB')}")
    return ladder


def test_a_result_keeps_the_code_and_values_of_each_message(db, ladder):
    ladder.call("adjust")
    rows = ladder.run(
        "SELECT kind, code, named_values, text FROM trigpoint.message WHERE HERE ORDER BY id"
    )
    assert [tuple(row.values()) for row in rows] == [
        (
            "warning",
            "warning.observations_left_out",
            {"count": 1, "reason": {"code": "reason.planned", "values": {}}},
            "1 observation(s) left out: planned, with no value.",
        ),
        ("reason", "reason.planned", {}, "planned, with no value"),
    ]


def test_the_korean_report_does_not_depend_on_the_english_wording(db, ladder):
    result = ladder.call("adjust", "fixed => '{}'")
    db.rows(
        f"""UPDATE trigpoint.result SET warnings = '{{reworded}}' WHERE id = {result};
            UPDATE trigpoint.result_message SET text = 'reworded'
            WHERE result_id = {result} AND code = 'warning.position_free'"""
    )
    findings = {f.code: f for f in read_page(db.connection, ladder.name, result, "ko").findings}
    assert "자유망" in findings["warning.position_free"].text
    omitted = findings["finding.omitted_observation_id"]
    assert "계획 관측" in omitted.text and omitted.named_values["count"] == 1


def test_a_client_gets_the_code_and_its_own_language_while_english_is_stored(db, ladder):
    with Database(db.url) as korean:
        codes = []
        korean.connection.add_notice_handler(lambda notice: codes.append(notice.constraint_name))
        korean.rows("SET trigpoint.language = ko")
        ladder.on(korean).call("watch", "'adjust', at_commit => true")
        ladder.on(korean).run("DELETE FROM trigpoint.observation WHERE HERE")
    assert codes == ["warning.observations_left_out", "warning.no_new_result"]
    assert "관측 1개" in korean.notices[0] and "새 결과" in korean.notices[1]
    (row,) = ladder.run("SELECT warnings FROM trigpoint.adjustment_summary WHERE HERE")
    assert row["warnings"].startswith("1 observation(s)")
