SELECT file, "row", rule, field, value FROM exceptions
WHERE run_id = $run_id AND state = 'open' AND field IS NOT NULL
