-- A row per breach of a compliance test that still counts: all but those that comply or are gone now, and are closed.
-- test_id, site_id, stack_id, tested_on
-- verdict: The test's verdict now; NULL if it no longer has any run.
-- state: open or closed.
-- cleared_by

SELECT test_id, site_id, stack_id, tested_on, verdict, state, cleared_by
FROM breaches
WHERE coalesce(purpose, 'compliance') = 'compliance' AND (state = 'open' OR verdict <> 'compliant')
