SELECT
    exception_id AS id, rule, member_id, field, value, message,
    line IS NULL AND member_id IS NULL AS is_wide
FROM exceptions WHERE run_id = $run_id
UNION ALL
SELECT question_id, 'Questions', member_id, field, value, question, member_id IS NULL
FROM questions WHERE run_id = $run_id
