-- A row per usable reading of a check weight, for following balances over time.
-- item_id, balance_id, laboratory, weighed_at, nominal_mg, mass_mg
-- error_mg: The reading less the nominal mass.

SELECT item_id, balance_id, laboratory, weighed_at, nominal_mg, mass_mg, round(mass_mg - nominal_mg, 8) AS error_mg
FROM weighings
WHERE stage = 'check' AND unusable IS NULL
