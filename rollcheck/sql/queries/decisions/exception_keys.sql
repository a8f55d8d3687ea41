SELECT
    exception_id, rule, member_id, field, value, message,
    line IS NULL AND member_id IS NULL AS is_wide
FROM exceptions WHERE run_id = $run_id
