SELECT source_id, unreadable, line, reason, text FROM placed_other_lines
WHERE run_id = $run_id
ORDER BY place
