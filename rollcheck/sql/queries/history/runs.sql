SELECT * EXCLUDE (plan_text) FROM runs ORDER BY run_id
