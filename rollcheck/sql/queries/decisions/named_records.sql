-- Excel may have dropped the zeros of an id that was typed.
SELECT "row", file, line, member_id FROM records
WHERE run_id = $run_id AND stage = 'received'
    AND ltrim(member_id, '0') IN (SELECT ltrim(unnest($ids), '0'))
