SELECT DISTINCT member_id FROM records
WHERE list_contains($run_ids, run_id)
    AND ltrim(regexp_replace(upper(member_id), '\W', '', 'g'), '0')
        = ltrim(regexp_replace(upper($id), '\W', '', 'g'), '0')
ORDER BY ALL
LIMIT 5
