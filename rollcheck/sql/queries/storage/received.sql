SELECT COLUMNS(lambda name: list_contains($names, name)) FROM records
WHERE run_id = $run_id AND stage = 'received' AND file = $file
