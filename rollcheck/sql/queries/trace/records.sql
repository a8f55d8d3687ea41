SELECT * FROM records
WHERE run_id = $run_id AND "row" IN (
    SELECT "row" FROM records
    WHERE run_id = $run_id AND (list_contains($ids, member_id) OR "row" = $row)
)
ORDER BY "row"
