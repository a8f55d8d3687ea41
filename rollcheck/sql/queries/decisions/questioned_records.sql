-- These rows at every stage, and whatever else was received under their ids.
WITH own AS (FROM records WHERE run_id = $run_id AND "row" IN (SELECT "row" FROM asked))
FROM own
UNION
FROM records WHERE run_id = $run_id AND stage = 'received' AND member_id IN (SELECT member_id FROM own)
