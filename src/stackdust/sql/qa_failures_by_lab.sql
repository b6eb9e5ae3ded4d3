-- How often each laboratory's sample runs fail a rule.
-- laboratory: The laboratory, in any case; NULL where none is named.
-- runs: Its sample runs.
-- failed: Runs that failed a rule that invalidates.
-- with_deviations: Runs that failed a rule that advises.
-- failure_pct: Failed, of its runs.

SELECT min(laboratory) AS laboratory, count(*) AS runs, count(*) FILTER (invalidating_failures > 0) AS failed,
    count(*) FILTER (deviations > 0) AS with_deviations, 100 * failed / runs AS failure_pct
FROM run_failures GROUP BY lower(laboratory)
