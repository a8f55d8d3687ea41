-- These runs' member ids, after corrections. An uncorrected record is stored only as received.
WITH own AS (
    SELECT run_id, stage, "row", member_id FROM records WHERE list_contains($run_ids, run_id)
),

corrected AS (FROM own WHERE stage = 'corrected'),

untouched AS (FROM own ANTI JOIN corrected USING (run_id, "row") WHERE stage = 'received')

SELECT DISTINCT member_id FROM (FROM corrected UNION ALL FROM untouched) WHERE member_id IS NOT NULL
