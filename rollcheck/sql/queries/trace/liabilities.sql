SELECT * EXCLUDE (run_id) FROM liabilities
WHERE run_id = $run_id AND list_contains($rows, "row")
ORDER BY "row"
