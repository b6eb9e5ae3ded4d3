-- How often the sample runs that used each instrument fail a rule.
-- instrument_id
-- runs: Sample runs that used it.
-- failed: Runs that failed a rule that invalidates.
-- with_deviations: Runs that failed a rule that advises.
-- failure_pct: Failed, of its runs.

SELECT instrument_id, count(*) AS runs, count(*) FILTER (invalidating_failures > 0) AS failed,
    count(*) FILTER (deviations > 0) AS with_deviations, 100 * failed / runs AS failure_pct
FROM run_failures
JOIN (SELECT DISTINCT test_id, run, instrument_id FROM run_instruments) USING (test_id, run)
GROUP BY instrument_id
