SELECT DISTINCT member_id FROM records
WHERE list_contains($run_ids, run_id) AND member_id IS NOT NULL
