-- A row per stack, over its decided compliance tests on the basis of its present permit.
-- site_id, stack_id
-- tests: The tests that the trend rests on.
-- reported_tests: Of those, the ones known only from a report and not checked by us.
-- slope_mg_m3_per_year: The Theil-Sen slope: the median of the slopes between all pairs of tests.
-- trend: rising or falling where Mann-Kendall gives p < 0.05, two-sided, else steady; too_few below five tests.
-- median_day: The median day of the tests, in days since 1970; the line passes through it.
-- median_mg_m3: The median result; the line passes through it.
-- reaches_limit_on: When a rising line meets the present limit; it may lie in the past.

WITH series AS (
    SELECT
        dense_rank() OVER (ORDER BY t.site_id, t.stack_id) AS stack,
        t.site_id, t.stack_id, t.test_id, t.origin, p.limit_mg_m3,
        CAST(t.tested_on - DATE '1970-01-01' AS DOUBLE) AS day, t.concentration_mg_m3 AS result
    FROM tests AS t
    JOIN present_permits AS p ON p.stack_id = t.stack_id AND p.site_id IS NOT DISTINCT FROM t.site_id
    WHERE t.purpose = 'compliance' AND t.verdict IN ('compliant', 'exceeded') AND t.concentration_mg_m3 IS NOT NULL
        AND coalesce(t.basis, 'dry') = coalesce(p.basis, 'dry')
        AND t.reference_o2_pct IS NOT DISTINCT FROM p.reference_o2_pct
        AND coalesce(abs(t.reference_temperature_c - p.reference_temperature_c) < 0.2, true)
        AND coalesce(abs(t.reference_pressure_pa - p.reference_pressure_pa) < 50, true)
), pairs AS (
    SELECT a.stack, median((b.result - a.result) / (b.day - a.day)) AS slope, sum(sign(b.result - a.result)) AS s
    FROM series AS a JOIN series AS b ON a.stack = b.stack AND a.day < b.day
    GROUP BY a.stack
), tied AS (
    SELECT *, count(*) OVER (PARTITION BY stack, day) AS t, count(*) OVER (PARTITION BY stack, result) AS u FROM series
), summary AS (
    -- Each member of a group of ties adds its own share of the group's correction.
    SELECT
        stack, site_id, stack_id, limit_mg_m3, count(*) AS n, count(*) FILTER (origin = 'reported') AS reported_tests,
        median(day) AS median_day, median(result) AS median_mg_m3, max(t) + max(u) > 2 AS has_ties,
        (n * (n - 1) * (2 * n + 5) - sum((t - 1) * (2 * t + 5)) - sum((u - 1) * (2 * u + 5))) / 18
            + sum(t - 1) * sum(u - 1) / nullif(2 * n * (n - 1), 0)
            + sum((t - 1) * (t - 2)) * sum((u - 1) * (u - 2)) / nullif(9 * n * (n - 1) * (n - 2), 0) AS variance
    FROM tied GROUP BY stack, site_id, stack_id, limit_mg_m3
), tested AS (
    SELECT *, CASE
        WHEN n < 5 THEN 'too_few'
        WHEN NOT coalesce(CASE
            -- Without ties, the least |S| whose exact p is below 0.05, for 5 to 33 tests. Otherwise S is taken as normal.
            WHEN n <= 33 AND NOT has_ties THEN abs(s) >= [
                10, 13, 15, 18, 20, 23, 27, 30, 34, 37, 41, 46, 50, 53, 57,
                62, 66, 71, 75, 80, 86, 91, 95, 100, 106, 111, 117, 122, 128
            ][n - 4]
            ELSE s <> 0 AND s * s > 3.841458820694124 * variance
        END, false) THEN 'steady'
        WHEN s > 0 THEN 'rising'
        ELSE 'falling'
    END AS trend, median_day + (limit_mg_m3 - median_mg_m3) / nullif(slope, 0) AS crossing_day
    FROM summary LEFT JOIN pairs USING (stack)
)
SELECT
    s.site_id, s.stack_id, coalesce(n, 0) AS tests, coalesce(reported_tests, 0) AS reported_tests,
    slope * 365.25 AS slope_mg_m3_per_year, coalesce(trend, 'too_few') AS trend, median_day, median_mg_m3,
    CASE WHEN trend = 'rising' AND slope > 0 AND abs(crossing_day) < 200000
        THEN DATE '1970-01-01' + CAST(crossing_day AS INTEGER) END AS reaches_limit_on
FROM stacks AS s
LEFT JOIN tested AS t ON t.stack_id = s.stack_id AND t.site_id IS NOT DISTINCT FROM s.site_id
