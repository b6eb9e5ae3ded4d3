-- A row for each time that a compliance test fell or falls due, by the permit that asks for it soonest.
-- site_id, stack_id
-- counted_from_on: The decided test that began the interval, or the start of the stack's first permit.
-- due_on: When the next test was due.
-- next_tested_on: The day of the next decided test; NULL if there has been none.
-- missed: The day passed without a decided test, while a permit was in force.

WITH starts AS (
    SELECT DISTINCT site_id, stack_id, tested_on AS day, true AS tested
    FROM tests WHERE purpose = 'compliance' AND verdict IN ('compliant', 'exceeded')
    UNION ALL
    SELECT site_id, stack_id, min(valid_from), false FROM permits GROUP BY site_id, stack_id
), spans AS (
    SELECT *, lead(day) OVER in_turn AS next_tested_on FROM starts
    WINDOW in_turn AS (PARTITION BY site_id, stack_id ORDER BY day, tested)
    QUALIFY bool_or(NOT tested) OVER in_turn
), candidates AS (
    SELECT s.site_id, s.stack_id, s.day, s.tested, s.next_tested_on, CAST(s.day + {test_interval} AS DATE) AS due_on,
        p.valid_from, p.valid_to
    FROM spans AS s
    JOIN permits AS p ON p.stack_id = s.stack_id AND p.site_id IS NOT DISTINCT FROM s.site_id
        AND p.valid_from <= greatest(s.day, coalesce(s.next_tested_on, {today})) AND s.day <= coalesce(p.valid_to, s.day)
), ranked AS (
    SELECT *, coalesce(due_on > valid_to, false) OR EXISTS (
        SELECT 1 FROM permits AS p WHERE p.stack_id = c.stack_id AND p.site_id IS NOT DISTINCT FROM c.site_id
            AND p.valid_from > c.valid_from AND c.due_on BETWEEN p.valid_from AND coalesce(p.valid_to, c.due_on)
    ) AS lapsed
    FROM candidates AS c
), dues AS (
    SELECT * FROM ranked
    QUALIFY row_number() OVER (PARTITION BY site_id, stack_id, day, tested ORDER BY lapsed, due_on NULLS LAST) = 1
)
SELECT site_id, stack_id, day AS counted_from_on, due_on, next_tested_on,
    coalesce(next_tested_on, {today}) > due_on AND EXISTS (
        SELECT 1 FROM permits AS p WHERE p.stack_id = d.stack_id AND p.site_id IS NOT DISTINCT FROM d.site_id
            AND d.due_on BETWEEN p.valid_from AND coalesce(p.valid_to, d.due_on)
    ) AS missed
FROM dues AS d
WHERE due_on IS NOT NULL
