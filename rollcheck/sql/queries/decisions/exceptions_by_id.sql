SELECT * EXCLUDE (run_id) FROM exceptions
WHERE run_id = $run_id AND exception_id IN (SELECT unnest($ids))
ORDER BY state <> 'open', "row", line
