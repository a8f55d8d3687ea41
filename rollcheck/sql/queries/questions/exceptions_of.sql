-- The exceptions of these questions, and of the questions that these exceptions are part of.
WITH wanted AS (
    SELECT question_id FROM exceptions
    WHERE run_id = $run_id
        AND (question_id IN (SELECT unnest($ids)) OR exception_id IN (SELECT unnest($ids)))
)
SELECT question_id, exception_id, file, "row", prior_row, line, member_id, rule, field, value, state
FROM placed_exceptions
WHERE run_id = $run_id AND question_id IN (FROM wanted)
ORDER BY place
