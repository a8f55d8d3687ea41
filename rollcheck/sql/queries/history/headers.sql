SELECT unnest(headers) AS header FROM (
    FROM sources WHERE run_id = $run_id AND file = $file ORDER BY source_id LIMIT 1
)
