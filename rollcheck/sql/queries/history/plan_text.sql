SELECT plan_text FROM runs WHERE run_id = $run_id
