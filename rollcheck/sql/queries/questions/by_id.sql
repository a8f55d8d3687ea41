SELECT * EXCLUDE (run_id) FROM questions
WHERE run_id = $run_id AND question_id IN (SELECT unnest($ids))
