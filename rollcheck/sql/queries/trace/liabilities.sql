SELECT * EXCLUDE (run_id) REPLACE (coalesce(other_service, 0) AS other_service) FROM liabilities
WHERE run_id = $run_id AND list_contains($rows, "row")
ORDER BY "row"
