SELECT exception_id, rule, member_id, field, value FROM exceptions WHERE run_id = $run_id
