SELECT path, sha256 FROM inputs WHERE run_id = $run_id
