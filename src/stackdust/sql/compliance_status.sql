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
-- doubtful_test_id: The latest newer test that casts doubt: it is neither decided nor pending, has a run above a limit, or waits on an error. Failing that, a newer test that may be this stack's but has no site, or the latest test if it is dated in the future.
-- last_exceeded_on: The day of the latest test that exceeded a limit.
-- next_test_due: The permit's interval after the latest decided test, else after the permit's start; NULL if the last permit ended first.
-- overdue: The next test was due before today (UTC); NULL if none is due.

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
                SELECT test_id FROM problems WHERE severity = 'error'
                UNION
                SELECT test_id FROM test_sources JOIN source_files USING (path, sha256) WHERE status = 'refused'
            ) AS doubtful
        FROM tests WHERE purpose = 'compliance'
    )
), ages AS (
    SELECT
        site_id, stack_id,
        min(age) FILTER (verdict IN ('compliant', 'exceeded')) AS decided_age,
        min(age) FILTER (possible_exceedance) AS exceedance_age,
        min(age) FILTER (doubtful) AS doubtful_age, arg_min(test_id, age) FILTER (doubtful) AS doubtful_test_id,
        max(tested_on) FILTER (verdict = 'exceeded') AS last_exceeded_on
    FROM numbered GROUP BY site_id, stack_id
), joined AS (
    SELECT
        s.site_id, s.stack_id, d.test_id, d.tested_on, d.verdict, d.pct_of_limit, d.origin,
        u.test_id AS undecided_test_id, u.verdict AS undecided_verdict,
        coalesce(a.exceedance_age < coalesce(a.decided_age, a.exceedance_age + 1), false) AS undecided_exceedance,
        CASE
            WHEN a.doubtful_age < coalesce(a.decided_age, a.doubtful_age + 1) THEN a.doubtful_test_id
            WHEN n.test_id IS NOT NULL AND coalesce(n.tested_on >= d.tested_on, true) THEN n.test_id
            WHEN d.tested_on > {today} + 1 THEN d.test_id
        END AS doubtful_test_id,
        a.last_exceeded_on,
        CAST(coalesce(d.tested_on, p.valid_from) + {test_interval} AS DATE) AS due_on,
        CASE WHEN NOT p.expired OR due_on <= p.valid_to THEN due_on END AS next_test_due
    FROM stacks AS s
    LEFT JOIN ages AS a ON a.stack_id = s.stack_id AND a.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN numbered AS d ON d.stack_id = s.stack_id AND d.site_id IS NOT DISTINCT FROM s.site_id AND d.age = a.decided_age
    LEFT JOIN (SELECT * FROM numbered WHERE age = 1 AND verdict NOT IN ('compliant', 'exceeded')) AS u
        ON u.stack_id = s.stack_id AND u.site_id IS NOT DISTINCT FROM s.site_id
    LEFT JOIN (SELECT * FROM numbered WHERE age = 1 AND site_id IS NULL AND verdict = 'pending') AS n
        ON n.stack_id = s.stack_id AND s.site_id IS NOT NULL
    LEFT JOIN present_permits AS p ON p.stack_id = s.stack_id AND p.site_id IS NOT DISTINCT FROM s.site_id
)
SELECT * EXCLUDE (due_on), next_test_due < {today} AS overdue
FROM joined
