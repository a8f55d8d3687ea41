SELECT "row", prior_row, matched_by FROM matches WHERE run_id = $run_id
