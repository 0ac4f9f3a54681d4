-- What a result failed. The report and publish both go by this.

-- Among many sound observations some fail their tests, though none by much. The series is that of the
-- normal distribution's tail, good to 1% beyond 3.
CREATE OR REPLACE FUNCTION trigpoint._chance_explains(adjustment bigint) RETURNS boolean
LANGUAGE sql STABLE @pinned@ SET jit = off AS $$
    SELECT expected >= 1 AND suspects <= expected + 3 * sqrt(expected)
        AND exp(-w ^ 2 / 2) / sqrt(2 * pi()) / w * (1 - 1 / w ^ 2 + 3 / w ^ 4) >= 0.025 / tests
    FROM trigpoint.adjustment_summary,
        (SELECT count(normalised_residual) + count(vector_test) / 3 AS tests,
             least(greatest(max(abs(normalised_residual)), 3), 30) AS w
         FROM trigpoint.adjusted_observation WHERE adjustment_id = adjustment) o,
        LATERAL (SELECT tests * (settings ->> 'significance')::float8 AS expected) e
    WHERE adjustment_id = adjustment
$$;
COMMENT ON FUNCTION trigpoint._chance_explains IS 'Internal: whether an adjustment has no more suspects, and none larger, than chance would give.';

CREATE OR REPLACE FUNCTION trigpoint._failed_tests(result bigint, chosen_method text) RETURNS text[]
LANGUAGE sql STABLE @pinned@ AS $$
    SELECT ARRAY(SELECT test FROM (VALUES
        ('test.global', EXISTS (
            SELECT FROM trigpoint.adjustment_summary WHERE adjustment_id = result AND NOT global_test_passed)),
        ('test.suspects', (
            SELECT CASE WHEN suspects > 0 THEN NOT trigpoint._chance_explains(result) END
            FROM trigpoint.result_adjustment WHERE result_id = result)),
        ('test.blunders', EXISTS (SELECT FROM trigpoint.result_blunder WHERE result_id = result)),
        ('test.origin', EXISTS (
            SELECT FROM trigpoint.result_message WHERE result_id = result
                AND code IN ('warning.systems_disagree', 'warning.datum_misplaced', 'warning.given_in_other_system'))),
        ('test.unified', EXISTS (
            SELECT FROM trigpoint.result_system WHERE result_id = result AND problem IS NOT NULL)),
        ('test.survey', EXISTS (SELECT FROM trigpoint.result_check_point WHERE result_id = result AND status = 'failed')),
        -- A method with no limits of its own answers to those of the others.
        ('test.limits', (
            SELECT coalesce(bool_or(NOT passed) FILTER (WHERE method = chosen_method), bool_or(NOT passed))
                OR bool_or(NOT size_passed)
            FROM trigpoint.traverse_summary WHERE traverse_id = result))
    ) t (test, failed) WHERE failed)
$$;
COMMENT ON FUNCTION trigpoint._failed_tests IS 'Internal: the codes of the tests that a result failed.';
