-- The lines that `combine` made part of these records.
SELECT other.source, other.line, other.text
FROM skipped_lines AS other
JOIN records USING (run_id, file)
WHERE run_id = $run_id AND stage = 'received' AND list_contains($rows, "row")
    AND other.reason = 'combined into '
        || if(other.source = records.source, '', records.source || ' ') || 'line ' || records.line
ORDER BY ALL
