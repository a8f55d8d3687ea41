SELECT "row", field, old, new, "by", reason, step FROM changes
WHERE run_id = $run_id AND list_contains($rows, "row")
UNION ALL
SELECT "row", NULL, NULL, NULL, "by", reason, step FROM exclusions
WHERE run_id = $run_id AND list_contains($rows, "row")
ORDER BY step, field
