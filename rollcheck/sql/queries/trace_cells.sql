SELECT "row", unnest(headers) AS header, unnest(fields) AS field, unnest(cells) AS cell
FROM (FROM raw_rows WHERE run_id = $run_id AND "row" IN (SELECT unnest($rows)))
JOIN sources USING (run_id, source_id)
