SELECT * EXCLUDE (run_id, source, line) FROM records WHERE run_id = $run_id AND file = $file
