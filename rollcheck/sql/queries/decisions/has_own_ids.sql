SELECT count(*) > 0 AS has_own_ids FROM records WHERE run_id = $run_id AND own_id
