SELECT "row", cause FROM exclusions WHERE run_id = $run_id
