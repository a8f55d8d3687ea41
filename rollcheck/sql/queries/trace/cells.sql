SELECT
    "row", unnest(headers) AS header, unnest(fields) AS field,
    nullif(unnest(string_split(cells, separator)), '') AS cell
FROM (FROM raw_rows WHERE run_id = $run_id AND list_contains($rows, "row"))
JOIN sources USING (run_id, source_id)
