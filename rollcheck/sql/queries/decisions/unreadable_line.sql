SELECT file, source, line, reason, coalesce(text, '') AS text, headers, fields, day_first
FROM (
    SELECT run_id, file, source, line FROM exceptions
    WHERE run_id = $run_id AND rule = 'unreadable-row' AND exception_id = $id
)
JOIN sources USING (run_id, file, source)
JOIN other_lines USING (run_id, source_id, line)
