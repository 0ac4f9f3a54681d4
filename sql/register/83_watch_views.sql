INSERT INTO glossary VALUES ('watch_id', 'Id that trigpoint.watch returned.');

CALL pg_temp.describe('watch', 'Computations that are repeated when their inputs change. Use the functions trigpoint.watch and trigpoint.unwatch.', $$ {
    "task": "adjust or unify.",
    "at_commit": "Whether its jobs run as the editing transaction commits.",
    "owner": "Role whose rights its jobs have."
} $$);

CALL pg_temp.describe('setting', 'The administrator''s settings, in one row.', $$ {
    "id": "Always 1.",
    "memory_limit_mb": "Most memory that all running computations together may need, in MiB. NULL stands for 60% of the server's memory.",
    "results_kept": "Number of its latest results that each watch keeps, besides published ones.",
    "threads": "Most threads that one computation uses. NULL stands for the server's cores, up to 4."
} $$);

CREATE OR REPLACE VIEW trigpoint.job AS
WITH started AS NOT MATERIALIZED (
    SELECT j.*, j.state = 'running' AND (j.id % 2147483647)::oid IN (
        SELECT objid FROM pg_locks
        WHERE locktype = 'advisory' AND classid = 1953655143 AND objsubid = 2
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())) AS alive
    FROM trigpoint._job j)
SELECT j.id AS job_id, j.watch_id, w.network, w.task,
    CASE WHEN j.state = 'running' AND NOT j.alive THEN 'retrying' ELSE j.state END AS state,
    j.attempts, j.started_at, j.finished_at,
    CASE WHEN j.finished_at IS NULL AND NOT j.alive THEN w.retry_at END AS retry_at, j.result_id,
    fault.error_code, fault.error, fault.detail, fault.hint, j.method, j.reason
FROM started j JOIN trigpoint._watch w ON w.id = j.watch_id
LEFT JOIN LATERAL (SELECT j.error_code, j.error, j.detail, j.hint WHERE NOT j.alive) fault ON true
UNION ALL
SELECT NULL, id, network, task, 'waiting', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL
FROM trigpoint._watch WHERE attempts = 0 AND pending;
CALL pg_temp.describe('job', 'Each watch''s waiting job, and its latest 100 others, with the reason for each failure.', $$ {
    "job_id": "Number of the job, given when it starts. NULL while it waits.",
    "task": "adjust or unify.",
    "state": "waiting, running, retrying (after a passing fault), done or failed.",
    "attempts": "Number of times that it has been started.",
    "started_at": "When it was first started.",
    "finished_at": "When it was done, or failed for good.",
    "retry_at": "Earliest time of the next attempt.",
    "result_id": "The adjustment_id or unification_id that it made, which may since have been pruned.",
    "error_code": "SQLSTATE of the latest fault.",
    "error": "What went wrong.",
    "method": "full, or update where an incremental watch changed its last result. NULL until it is done.",
    "reason": "For an incremental watch: what the update stored, or why it had to adjust in full.",
    "detail": "More about what went wrong.",
    "hint": "What to do about it."
} $$);

CREATE OR REPLACE VIEW trigpoint.watch_status AS
SELECT w.id AS watch_id, w.network, w.task, w.arguments, w.at_commit, w.owner, w.result_id,
    r.created_at AS computed_at,
    (SELECT stale FROM trigpoint._result_state s WHERE s.result_id = w.result_id) AS stale,
    j.state, j.error, j.hint, j.method, j.reason, k.pid AS kept_by, k.mb AS kept_mb
FROM trigpoint._watch w
LEFT JOIN trigpoint.result r ON r.id = w.result_id
LEFT JOIN LATERAL (
    SELECT state, error, hint, method, reason FROM trigpoint.job WHERE watch_id = w.id
    ORDER BY job_id DESC NULLS FIRST LIMIT 1) j ON true
LEFT JOIN LATERAL (
    SELECT pid, mb FROM trigpoint._kept WHERE watch_id = w.id ORDER BY by_worker DESC, pid LIMIT 1) k ON true;
CALL pg_temp.describe('watch_status', 'Each watch, its current result, and its latest job.', $$ {
    "task": "adjust or unify.",
    "at_commit": "Whether its jobs run as the editing transaction commits.",
    "owner": "Role whose rights its jobs have.",
    "result_id": "The adjustment_id or unification_id of its last good result. NULL before the first.",
    "computed_at": "When that result was made.",
    "state": "State of its latest job: waiting, running, retrying, done or failed.",
    "error": "What went wrong in that job.",
    "method": "How that job made its result: full or update.",
    "reason": "What that update stored, or why it had to adjust in full.",
    "kept_by": "Process id of the connection that keeps an incremental watch's solution in memory. NULL if none does, and the next job adjusts in full.",
    "kept_mb": "What that connection keeps for all its watches, in MiB. It counts against the memory limit.",
    "hint": "What to do about it."
} $$);

DO $$
DECLARE
    name text;
    source text;
    comments jsonb;
BEGIN
    FOR name, source IN VALUES
        ('watched_station', 'adjusted_station'), ('watched_observation', 'adjusted_observation')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE VIEW trigpoint.%I AS SELECT s.watch_id, a.*
             FROM trigpoint._watch_state s JOIN trigpoint.%I a ON a.adjustment_id = s.result_id', name, source);
        SELECT jsonb_object_agg(attname, col_description(attrelid, attnum)) INTO comments
        FROM pg_attribute WHERE attrelid = format('trigpoint.%I', source)::regclass AND attnum > 0;
        CALL pg_temp.describe(name, format('The rows of %s for each watch''s current adjustment.', source), comments);
    END LOOP;
END $$;

CREATE OR REPLACE VIEW trigpoint.watched_unification AS
SELECT w.watch_id, (c.result_id << 26) + c.ordinal AS id, c.result_id AS unification_id, r.network,
    c.station, c.system, c.north, c.east, c.d_north, c.d_east,
    sqrt(c.d_north ^ 2 + c.d_east ^ 2) AS distance, c.stable, s.stale, c.geom
FROM trigpoint._watch_state w
JOIN trigpoint.result r ON r.id = w.result_id
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result_unified c USING (result_id);
CALL pg_temp.describe('watched_unification', 'Unified coordinates and discrepancies from each watch''s current unification.', $$ {
    "d_north": "Unified minus registered northing, in metres. NULL where nothing is registered.",
    "d_east": "Unified minus registered easting, in metres. NULL where nothing is registered.",
    "distance": "Length of the discrepancy, in metres.",
    "stable": "Whether the station is one of those that the system was fitted to."
} $$);

CREATE OR REPLACE VIEW trigpoint._result_pair AS
SELECT network, task, ids[1] AS result_id, ids[2] AS previous_id
FROM (SELECT network, task, array_agg(id ORDER BY id DESC) AS ids FROM trigpoint.result
      WHERE task IN ('adjust', 'unify') GROUP BY network, task, arguments) series
WHERE cardinality(ids) > 1;
CALL pg_temp.describe('_result_pair', 'Internal: the latest two results of each call.');

CREATE OR REPLACE VIEW trigpoint.moved_station AS
SELECT (m.result_id << 26) + m.ordinal AS id, m.result_id, m.previous_id, i.watch_id, m.network, m.task,
    m.station, m.system, m.d_north, m.d_east, m.d_height,
    sqrt(m.d_north ^ 2 + m.d_east ^ 2) AS distance, s.stale, m.geom
FROM (
    SELECT p.*, d.ordinal, d.station, d.system, d.d_north, d.d_east, d.d_height, d.geom
    FROM trigpoint._result_pair p
    JOIN trigpoint._station_difference d ON (d.first_id, d.second_id) = (p.previous_id, p.result_id)
    UNION ALL
    SELECT p.*, n.ordinal, n.station, n.system, (n.north - o.north) * k.unit_metres,
        (n.east - o.east) * k.unit_metres, NULL, n.geom
    FROM trigpoint._result_pair p JOIN trigpoint.result_unified n USING (result_id)
    JOIN trigpoint.result_unified o ON (o.result_id, o.station, o.system) = (p.previous_id, n.station, n.system)
    JOIN trigpoint.system k ON k.system = n.system) m
JOIN trigpoint._result_state s USING (result_id)
JOIN trigpoint.result_input i USING (result_id)
WHERE greatest(sqrt(m.d_north ^ 2 + m.d_east ^ 2), abs(m.d_height)) >= 0.0001;
CALL pg_temp.describe('moved_station', 'Stations that moved by 0.1 mm or more between the latest two results of one watch, or of one call repeated with the same arguments.', $$ {
    "result_id": "The later adjustment_id or unification_id.",
    "previous_id": "The earlier one.",
    "watch_id": "The watch that made the later result, if one did.",
    "task": "adjust or unify.",
    "d_north": "Later minus earlier, northwards, in metres.",
    "d_east": "Later minus earlier, eastwards, in metres.",
    "d_height": "Later minus earlier height, in metres.",
    "distance": "Horizontal length of the move, in metres."
} $$);
