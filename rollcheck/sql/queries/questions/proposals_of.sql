SELECT * EXCLUDE (run_id, place) FROM placed_proposals
WHERE run_id = $run_id AND question_id IN (SELECT unnest($ids))
ORDER BY place
