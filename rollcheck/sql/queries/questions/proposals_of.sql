SELECT * EXCLUDE (run_id) FROM proposals
WHERE run_id = $run_id AND question_id IN (SELECT unnest($ids))
ORDER BY rowid
