SELECT "row", service FROM corrected_records WHERE run_id = $run_id
