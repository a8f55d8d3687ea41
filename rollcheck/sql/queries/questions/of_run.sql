SELECT question_id, file, member_id, cause, state, members, answer, at_stake
FROM questions WHERE run_id = $run_id ORDER BY rank
