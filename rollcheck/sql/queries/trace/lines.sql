-- Lines that gave no record, but hold one of the ids as a whole word.
SELECT DISTINCT source, line, reason
FROM skipped_lines, (SELECT unnest($ids) AS id)
WHERE run_id = $run_id AND unreadable
    AND regexp_matches(text, '(^|\W)' || regexp_escape(id) || '(\W|$)')
ORDER BY ALL
