INSERT INTO glossary VALUES ('design_id', 'Id that trigpoint.design returned.') ON CONFLICT DO NOTHING;

CALL pg_temp.describe('design_candidate', 'Lines that trigpoint.design may, must or must not choose, each listed once in either direction.', $$ {
    "rule": "optional, mandatory or blocked.",
    "cost": "Cost of observing the line, in the unit of the budget. NULL: from the design's options.",
    "sigma": "Standard deviation of a new observation, or of each component, in metres. NULL: from the design's options.",
    "ppm": "Parts per million of the length that are added to sigma."
} $$);

CREATE OR REPLACE FUNCTION trigpoint._candidate_written() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY[NEW.from_station, NEW.to_station] LOOP
        PERFORM FROM trigpoint.station WHERE network = NEW.network AND station = name FOR KEY SHARE;
        IF NOT FOUND THEN
            RAISE foreign_key_violation USING
                MESSAGE = format('network "%s" has no station "%s"', NEW.network, name),
                HINT = 'Check the name, or insert the station into trigpoint.station first.';
        END IF;
    END LOOP;
    PERFORM trigpoint._note_writer('station', ARRAY[NEW.network]);
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._candidate_written IS 'Internal: checks the stations that a candidate line names.';

CREATE OR REPLACE FUNCTION trigpoint._candidates_follow() RETURNS trigger
LANGUAGE plpgsql @pinned@ AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM trigpoint.design_candidate) THEN
        RETURN NULL;
    END IF;
    PERFORM set_config('search_path', trigpoint._path_for_triggers(), true);
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM trigpoint.design_candidate;
    ELSIF TG_OP = 'UPDATE' THEN
        UPDATE trigpoint.design_candidate SET
            from_station = CASE from_station WHEN OLD.station THEN NEW.station ELSE from_station END,
            to_station = CASE to_station WHEN OLD.station THEN NEW.station ELSE to_station END
        WHERE network = OLD.network AND OLD.station IN (from_station, to_station);
    ELSE
        DELETE FROM trigpoint.design_candidate c
        WHERE c.network IN (SELECT network FROM old_rows) AND 2 > (
            SELECT count(*) FROM trigpoint.station s
            WHERE s.network = c.network AND s.station IN (c.from_station, c.to_station));
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION trigpoint._candidates_follow IS 'Internal: renames and deletes candidate lines with their stations.';

CREATE OR REPLACE TRIGGER check_stations AFTER INSERT OR UPDATE OF network, from_station, to_station
ON trigpoint.design_candidate FOR EACH ROW EXECUTE FUNCTION trigpoint._candidate_written();
CREATE OR REPLACE TRIGGER rename_candidates AFTER UPDATE OF station ON trigpoint.station FOR EACH ROW
WHEN (OLD.station <> NEW.station) EXECUTE FUNCTION trigpoint._candidates_follow();
CREATE OR REPLACE TRIGGER delete_candidates AFTER DELETE ON trigpoint.station
REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION trigpoint._candidates_follow();
CREATE OR REPLACE TRIGGER truncate_candidates AFTER TRUNCATE ON trigpoint.station
EXECUTE FUNCTION trigpoint._candidates_follow();

-- Candidates bear on designs alone, so editing them must not outdate the network's other results.
CREATE OR REPLACE VIEW trigpoint._candidate_digest AS
SELECT network, encode(sha256(convert_to(string_agg(
    ROW(from_station, to_station, rule, cost::numeric, sigma::numeric, ppm::numeric)::text, ''
    ORDER BY from_station, to_station), 'UTF8')), 'hex') AS digest
FROM trigpoint.design_candidate GROUP BY network;
CALL pg_temp.describe('_candidate_digest', 'Internal: changes when a network''s candidate lines do.');

CREATE OR REPLACE VIEW trigpoint._design AS
SELECT d.*, r.network, s.stale OR d.candidate_digest IS DISTINCT FROM c.digest AS stale
FROM trigpoint.result_design d
JOIN trigpoint.result r ON r.id = d.result_id
JOIN trigpoint._result_state s USING (result_id)
LEFT JOIN trigpoint._candidate_digest c ON c.network = r.network
OFFSET 0;  -- Digest once for each design, not for each of its lines.
CALL pg_temp.describe('_design', 'Internal: what the design views share.');

CREATE OR REPLACE VIEW trigpoint.design_summary AS
SELECT d.result_id AS design_id, d.network, d.system, d.kind, d.stations, d.candidates,
    l.lines_before, l.lines_after, l.added, l.dropped, l.cost_before, l.cost_after,
    d.unchecked_before, d.unchecked_after,
    nullif(array_to_string(r.warnings, E'\n'), '') AS warnings,
    r.arguments, r.settings, r.release, r.input_version, r.created_at, r.created_by, d.stale
FROM trigpoint._design d
JOIN trigpoint.result r ON r.id = d.result_id
CROSS JOIN LATERAL (
    SELECT count(*) FILTER (WHERE action <> 'add')::integer AS lines_before,
        count(*) FILTER (WHERE action <> 'drop')::integer AS lines_after,
        count(*) FILTER (WHERE action = 'add')::integer AS added,
        count(*) FILTER (WHERE action = 'drop')::integer AS dropped,
        coalesce(sum(cost) FILTER (WHERE action <> 'add'), 0) AS cost_before,
        coalesce(sum(cost) FILTER (WHERE action <> 'drop'), 0) AS cost_after
    FROM trigpoint.result_design_line WHERE result_id = d.result_id) l;
CALL pg_temp.describe('design_summary', 'One row for each design.', $$ {
    "kind": "Kind of observation whose lines were chosen. Observations of other kinds stay.",
    "stations": "Number of stations that took part.",
    "candidates": "Number of lines that there were to choose from, existing ones included.",
    "lines_before": "Number of lines in the existing plan.",
    "lines_after": "Number of lines in the new plan.",
    "added": "Number of lines to add.",
    "dropped": "Number of lines to drop.",
    "cost_before": "Cost of the existing plan, in the unit of the budget.",
    "cost_after": "Cost of the new plan, in the unit of the budget.",
    "unchecked_before": "Number of observations that nothing checks in the existing plan.",
    "unchecked_after": "Number of observations that nothing checks in the new plan."
} $$);

CREATE OR REPLACE VIEW trigpoint.design_line AS
SELECT (l.result_id << 26) + l.ordinal AS id, l.result_id AS design_id, d.network, l.action,
    d.kind, l.from_station, l.to_station, l.observation_id, l.length, l.cost, l.sigma, l.ppm,
    l.centring, d.stale, l.geom
FROM trigpoint.result_design_line l JOIN trigpoint._design d USING (result_id);
CALL pg_temp.describe('design_line', 'The lines that each design adds, drops and keeps.', $$ {
    "action": "add, drop or keep.",
    "observation_id": "Id in trigpoint.observation; NULL for a line to add.",
    "length": "Horizontal length, in metres.",
    "cost": "Cost of observing it, in the unit of the budget; 0 if it is already measured.",
    "sigma": "Standard deviation assumed for a line to add, before ppm and centring, in metres.",
    "ppm": "Parts per million of the length assumed for a line to add.",
    "centring": "Centring error assumed at each end of a line to add, in metres."
} $$);

CREATE OR REPLACE VIEW trigpoint.design_criterion AS
SELECT c.result_id AS design_id, d.network, c.ordinal + 1 AS ordinal,
    CASE WHEN c.ordinal < 3 THEN 'precision' WHEN c.ordinal < 5 THEN 'reliability'
         ELSE 'robustness' END AS aspect,
    c.criterion, CASE WHEN c.ordinal < 5 THEN 'm' ELSE 'ppm' END AS unit,
    c.mean_before * u.scale AS mean_before, c.worst_before * u.scale AS worst_before,
    c.best_before * u.scale AS best_before, c.mean_after * u.scale AS mean_after,
    c.worst_after * u.scale AS worst_after, c.best_after * u.scale AS best_after,
    100 * (1 - c.mean_after / nullif(c.mean_before, 0)) AS mean_gain,
    100 * (1 - c.worst_after / nullif(c.worst_before, 0)) AS worst_gain, d.stale
FROM trigpoint.result_criterion c JOIN trigpoint._design d USING (result_id)
CROSS JOIN LATERAL (SELECT CASE WHEN c.ordinal < 5 THEN 1 ELSE 1e6 END::float8 AS scale) u;
CALL pg_temp.describe('design_criterion', 'The eight criteria of the existing plan and the new one, as a pre-analysis gives them. Lower is better.', $$ {
    "ordinal": "Place in the table, from 1 to 8.",
    "aspect": "precision, reliability or robustness.",
    "criterion": "ellipse (95% semi-major axis), drms2, cep, mde, shift, max_shear, principal_strain or dilatation.",
    "unit": "m or ppm.",
    "mean_before": "Mean in the existing plan, in this row's unit. NULL if there is no such plan that can be solved.",
    "worst_before": "Largest in the existing plan, in this row's unit.",
    "best_before": "Smallest in the existing plan, in this row's unit.",
    "mean_after": "Mean in the new plan, in this row's unit.",
    "worst_after": "Largest in the new plan, in this row's unit.",
    "best_after": "Smallest in the new plan, in this row's unit.",
    "mean_gain": "How much lower the new mean is, in per cent of the old.",
    "worst_gain": "How much lower the new worst is, in per cent of the old."
} $$);

CREATE OR REPLACE VIEW trigpoint.design_station AS
SELECT s.result_id AS design_id, d.network, s.plan, s.station, s.ellipse AS semi_major_95,
    s.semi_minor AS semi_minor_95, s.azimuth, s.drms2, s.cep, s.shift, 1e6 * s.max_shear AS max_shear,
    1e6 * s.principal_strain AS principal_strain, 1e6 * s.dilatation AS dilatation, d.stale
FROM trigpoint.result_design_station s JOIN trigpoint._design d USING (result_id);
CALL pg_temp.describe('design_station', 'The criteria at each station, in the existing plan and in the new one.', $$ {
    "plan": "before or after.",
    "drms2": "2DRMS, in metres.",
    "cep": "Circular error probable, in metres.",
    "shift": "The most that one undetected blunder shifts the station, in metres.",
    "max_shear": "The most shear that one undetected blunder causes there, in ppm.",
    "principal_strain": "The same for principal strain, in ppm.",
    "dilatation": "The same for dilatation, in ppm."
} $$);
