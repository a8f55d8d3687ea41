-- The received records with these ids, ignoring leading zeros, which Excel may have dropped.
SELECT "row", file, line, member_id FROM records
WHERE run_id = $run_id AND stage = 'received'
    AND ltrim(member_id, '0') IN (SELECT ltrim(unnest($ids), '0'))
