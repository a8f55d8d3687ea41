SELECT * FROM exceptions
WHERE run_id = $run_id AND (list_contains($ids, member_id) OR list_contains($rows, "row"))
ORDER BY prior_row, "row", rule, field
