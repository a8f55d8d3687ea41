SELECT employer FROM records WHERE run_id = $run_id AND employer IS NOT NULL
UNION
SELECT employer FROM exceptions WHERE run_id = $run_id AND employer IS NOT NULL
