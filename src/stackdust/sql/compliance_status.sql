-- A row per stack, tested or not. Only compliance tests count; one is decided when it is compliant or exceeded.
-- site_id, stack_id
-- test_id: The latest decided test.
-- tested_on: The day of that test.
-- verdict: Its verdict: compliant or exceeded; NULL if the stack has no decided test.
-- pct_of_limit: Its result as a share of the limit.
-- origin
-- undecided_test_id: The latest test, if it is newer and not decided.
-- undecided_verdict: That test's verdict.
-- undecided_exceedance: Some newer test that is not decided has a run above a limit.
-- doubtful_test_id: The test that casts doubt on the stack, for the reason in doubt.
-- last_exceeded_on: The day of the latest test in standing_breaches, whatever its verdict now.
-- next_test_due: The permit's interval after the latest decided test, else after the permit's start; NULL if the last permit ended first.
-- overdue: The next test was due before today (UTC); NULL if none is due.
-- doubt: cleared_breach: decisions turned a breach into a pass, and nobody else has closed it. newer_test: a newer test is neither decided nor pending, has a run above a limit, or waits on an error. open_breach or run_above_limit: such a test is undecided, and no decided test came after its visit. no_site: a newer test may be this stack's. future_date: the latest test is dated in the future.

WITH numbered AS (
    -- Of tests that cannot be told apart in time, a breach counts as the later.
    SELECT *, row_number() OVER (
        PARTITION BY site_id, stack_id
        ORDER BY tested_on DESC NULLS FIRST, coalesce(started_at, tested_on + INTERVAL 1 DAY * CAST(verdict <> 'compliant' AS INTEGER)) DESC,
            verdict = 'compliant', test_id DESC
    ) AS age
    FROM (
        SELECT test_id, site_id, stack_id, tested_on, started_at, verdict, pct_of_limit, origin, possible_exceedance,
            verdict <> 'pending' OR possible_exceedance OR test_id IN (
                SELECT test_id FROM findings WHERE severity = 'error' AND effect IS DISTINCT FROM 'note' AND test_id IS NOT NULL
            ) AS doubtful
        FROM tests WHERE purpose = 'compliance'
    )
), ages AS (
    SELECT
        site_id, stack_id,
        min(age) FILTER (verdict IN ('compliant', 'exceeded')) AS decided_age,
        min(age) FILTER (possible_exceedance) AS exceedance_age,
        min(age) FILTER (doubtful) AS doubtful_age, arg_min(test_id, age) FILTER (doubtful) AS doubtful_test_id
    FROM numbered GROUP BY site_id, stack_id
), unsettled AS (
    -- A breach whose test is gone has no visit to end, so its doubt lasts until it is closed.
    SELECT
        site_id, stack_id, min(test_id) FILTER (doubt = 'cleared_breach') AS cleared_test_id, max(until) AS lasts_until,
        first([doubt, test_id] ORDER BY until DESC, doubt, test_id) AS lasting
    FROM (
        SELECT b.site_id, b.stack_id, test_id, coalesce(visit_ends_on, DATE '9999-12-31') AS until,
            CASE WHEN cleared_by IS NULL THEN 'open_breach' ELSE 'cleared_breach' END AS doubt
        FROM standing_breaches AS b LEFT JOIN tests AS t USING (test_id)
        WHERE state = 'open' AND (
            cleared_by IS NOT NULL OR t.purpose <> 'compliance' OR coalesce(b.verdict NOT IN ('compliant', 'exceeded'), true)
        )
        UNION ALL
        SELECT site_id, stack_id, test_id, visit_ends_on, 'run_above_limit'
        FROM tests WHERE purpose = 'compliance' AND possible_exceedance AND verdict NOT IN ('compliant', 'exceeded')
    )
    GROUP BY site_id, stack_id
), joined AS (
    SELECT
        s.site_id, s.stack_id, d.test_id, d.tested_on, d.verdict, d.pct_of_limit, d.origin,
        u.test_id AS undecided_test_id, u.verdict AS undecided_verdict,
        coalesce(a.exceedance_age < coalesce(a.decided_age, a.exceedance_age + 1), false) AS undecided_exceedance,
        CASE
            WHEN o.cleared_test_id IS NOT NULL THEN ['cleared_breach', o.cleared_test_id]
            WHEN a.doubtful_age < coalesce(a.decided_age, a.doubtful_age + 1) THEN ['newer_test', a.doubtful_test_id]
            WHEN o.lasts_until >= coalesce(d.tested_on, o.lasts_until) THEN o.lasting
            WHEN n.test_id IS NOT NULL AND coalesce(n.tested_on >= d.tested_on, true) THEN ['no_site', n.test_id]
            WHEN d.tested_on > {today} + 1 THEN ['future_date', d.test_id]
        END AS cause,
        cause[2] AS doubtful_test_id, b.last_exceeded_on,
        CAST(coalesce(d.tested_on, p.valid_from) + {test_interval} AS DATE) AS due_on,
        CASE WHEN NOT p.expired OR due_on <= p.valid_to THEN due_on END AS next_test_due
    FROM stacks AS s
    LEFT JOIN ages AS a ON a.stack_id = s.stack_id AND a.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN numbered AS d ON d.stack_id = s.stack_id AND d.site_id IS NOT DISTINCT FROM s.site_id AND d.age = a.decided_age
    LEFT JOIN (SELECT * FROM numbered WHERE age = 1 AND verdict NOT IN ('compliant', 'exceeded')) AS u
        ON u.stack_id = s.stack_id AND u.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN (SELECT * FROM numbered WHERE age = 1 AND site_id IS NULL AND verdict = 'pending') AS n
        ON n.stack_id = s.stack_id AND s.site_id IS NOT NULL
    LEFT JOIN unsettled AS o ON o.stack_id = s.stack_id AND o.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN (SELECT site_id, stack_id, max(tested_on) AS last_exceeded_on FROM standing_breaches GROUP BY ALL) AS b
        ON b.stack_id = s.stack_id AND b.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN present_permits AS p ON p.stack_id = s.stack_id AND p.site_id IS NOT DISTINCT FROM s.site_id
)
SELECT * EXCLUDE (due_on, cause), next_test_due < {today} AS overdue, cause[1] AS doubt
FROM joined
