SELECT * FROM exceptions WHERE run_id = $run_id AND exception_id IN (SELECT unnest($ids))
