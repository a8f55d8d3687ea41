SELECT DISTINCT file FROM sources WHERE run_id = $run_id AND day_first
