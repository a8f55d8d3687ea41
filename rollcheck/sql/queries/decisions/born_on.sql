SELECT file, member_id, name, birth_date, hire_date, sex FROM records
WHERE run_id = $run_id AND stage = 'received' AND birth_date = $day::DATE
