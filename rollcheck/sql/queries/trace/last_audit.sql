SELECT max(run_id) FROM actuary_records WHERE list_contains($run_ids, run_id)
