-- The days from the run that first asked each question to its first answer.
SELECT
    any_value(employer) AS employer,
    greatest(date_diff('day', min(started_at), any_value(answered_at)), 0) AS days
FROM questions JOIN runs USING (run_id) JOIN answered USING (question_id)
WHERE list_contains($run_ids, run_id)
GROUP BY question_id
