SELECT decision_id, "row", status FROM placements WHERE run_id = $run_id
