-- A row per row of operating hours, with the dust emitted in that year. Only decided compliance tests count.
-- site_id, stack_id, year
-- operating_hours: Hours that the plant ran; NULL where files disagree.
-- emission_rate_g_h: The mean rate of that year's tests, else that of the latest test before it.
-- emitted_kg: The hours times that rate; NULL without a rate.
-- carried_forward: The rate is that of an earlier year's test.
-- rests_on_reported: The rate rests on a test that is known only from its report.

WITH rated AS (
    SELECT site_id, stack_id, year(tested_on) AS year, emission_rate_g_h, origin = 'reported' AS reported,
        row_number() OVER (ORDER BY tested_on, started_at, emission_rate_g_h) AS position
    FROM tests
    WHERE purpose = 'compliance' AND verdict IN ('compliant', 'exceeded') AND emission_rate_g_h IS NOT NULL
), rates AS (
    SELECT
        h.site_id, h.stack_id, h.year, CASE WHEN h.doubt IS NULL THEN h.operating_hours END AS operating_hours,
        coalesce(avg(r.emission_rate_g_h) FILTER (r.year = h.year), arg_max(r.emission_rate_g_h, r.position)) AS rate,
        max(r.year) < h.year AS carried_forward,
        coalesce(bool_or(r.reported) FILTER (r.year = h.year), arg_max(r.reported, r.position)) AS rests_on_reported
    FROM operating_hours AS h
    LEFT JOIN rated AS r ON r.stack_id = h.stack_id AND r.site_id IS NOT DISTINCT FROM h.site_id AND r.year <= h.year
    GROUP BY h.site_id, h.stack_id, h.year, h.operating_hours, h.doubt
)
SELECT site_id, stack_id, year, operating_hours, rate AS emission_rate_g_h, operating_hours * rate / 1000 AS emitted_kg,
    carried_forward, rests_on_reported
FROM rates
