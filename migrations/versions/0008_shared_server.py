"""What keeps the register whole among several editors, and under logical replication."""

from alembic import op

revision = "0008"
down_revision = "0007"

NAME = 'text COLLATE "C"'

# Without the network, which would make an import compare it in every step through the index.
REFERENCES = f"""
CREATE INDEX observation_to ON trigpoint.observation (to_station);
CREATE TABLE trigpoint._writer (
    transaction xid8,
    topic {NAME},
    name {NAME},
    era {NAME},
    PRIMARY KEY (transaction, topic, name, era)
);
CREATE TABLE trigpoint._unplaced (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    network {NAME} NOT NULL,
    station_ids bigint[] NOT NULL,
    tried boolean NOT NULL DEFAULT false
);
CREATE INDEX unplaced_tried ON trigpoint._unplaced (network) WHERE tried;
ALTER TABLE trigpoint.result ADD CONSTRAINT result_has_a_network
    FOREIGN KEY (network) REFERENCES trigpoint.network NOT VALID;
DO $$ BEGIN
    ALTER TABLE trigpoint.result VALIDATE CONSTRAINT result_has_a_network;
EXCEPTION WHEN foreign_key_violation THEN
    -- Results that have already lost their network are kept.
END $$"""

# A subscriber finds a deleted row by its key. The history is only ever added to.
REPLICA_IDENTITIES = """
ALTER TABLE trigpoint.result_observation ADD PRIMARY KEY (result_id, ordinal);
DROP INDEX trigpoint.result_observation_result;
ALTER TABLE trigpoint._edit_row REPLICA IDENTITY FULL""" + "".join(
    f""";
    ALTER TABLE trigpoint.{table} ADD id bigint GENERATED ALWAYS AS IDENTITY (CACHE 1000),
        ADD PRIMARY KEY (result_id, id);
    DROP INDEX trigpoint.{table}_result"""
    for table in ("result_parameter", "result_omission", "result_height")
)

# A transformation of unified coordinates took them from the latest unification before it, unless a
# stored set had that name. 0 stands for one that has been deleted.
SOURCES = """
ALTER TABLE trigpoint.result_input ADD sources jsonb NOT NULL DEFAULT '{}';
ALTER TABLE trigpoint._watch_state ADD sources jsonb NOT NULL DEFAULT '{}';
UPDATE trigpoint.result_input i SET sources = jsonb_strip_nulls(jsonb_build_object(
    'version', r.input_version,
    'unification', CASE
        WHEN r.task IN ('fit_transformation', 'tie_national')
            AND 'unified' IN (r.arguments ->> 'from_set', r.arguments ->> 'to_set',
                              r.arguments ->> 'national_set')
            AND NOT EXISTS (SELECT FROM trigpoint.coordinate c
                            WHERE c.network = r.network AND c.set_name = 'unified')
        THEN (SELECT coalesce(max(u.id), 0) FROM trigpoint.result u
              WHERE u.network = r.network AND u.task = 'unify' AND u.id < r.id) END))
FROM trigpoint.result r WHERE r.id = i.result_id;
UPDATE trigpoint._watch_state s SET sources = i.sources
FROM trigpoint.result_input i WHERE i.result_id = s.result_id"""


def upgrade() -> None:
    for statements in (REFERENCES, REPLICA_IDENTITIES, SOURCES):
        op.get_bind().exec_driver_sql(statements)
