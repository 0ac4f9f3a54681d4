"""Faces, the target's own centring, what a result passed over, and what was published."""

from alembic import op

revision = "0010"
down_revision = "0009"

_TARGET_CENTRING = """ADD target_centring float8 CONSTRAINT target_centring_is_not_negative
    CHECK (target_centring >= 0 AND target_centring < 'Infinity')"""

STATEMENTS = f"""
ALTER TABLE trigpoint.observation {_TARGET_CENTRING},
    ADD face integer CONSTRAINT face_is_1_or_2 CHECK (face IN (1, 2));
ALTER TABLE trigpoint.instrument {_TARGET_CENTRING};
CREATE TABLE trigpoint.result_passed_over (
    result_id bigint PRIMARY KEY REFERENCES trigpoint.result ON DELETE CASCADE,
    disabled integer NOT NULL,
    not_chosen integer NOT NULL
);
ALTER TABLE trigpoint.result_publication ADD method text, ADD failed_tests text[];
ALTER TABLE trigpoint.result_message DROP CONSTRAINT result_message_kind_check,
    ADD CONSTRAINT kind_is_known CHECK (kind IN ('warning', 'reason', 'problem', 'check'))"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(STATEMENTS)
