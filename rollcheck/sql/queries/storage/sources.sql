SELECT * EXCLUDE (run_id) FROM sources WHERE run_id = $run_id ORDER BY source_id
