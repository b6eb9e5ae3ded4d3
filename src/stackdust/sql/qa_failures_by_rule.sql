-- How often each rule fails, over all sample runs.
-- rule, severity
-- assessed: Runs on which the rule could be assessed.
-- failed: Runs that failed it.
-- not_assessed: Runs that lacked the data.
-- failure_pct: Failed, of those assessed.

SELECT rule, severity, count(*) - count(*) FILTER (outcome = 'not_assessed') AS assessed,
    count(*) FILTER (outcome = 'fail') AS failed, count(*) FILTER (outcome = 'not_assessed') AS not_assessed,
    100 * failed / nullif(assessed, 0) AS failure_pct
FROM qa_checks GROUP BY rule, severity
