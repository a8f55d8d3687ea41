-- The run whose rows a new one is most likely to share: by its inputs, and then by its date.
SELECT run_id
FROM runs, LATERAL (
    SELECT count(*) AS shared FROM inputs
    WHERE inputs.run_id = runs.run_id AND NOT ends_with(path, '.key')
        AND list_contains($digests::VARCHAR[], sha256)
)
WHERE shared > 0 OR valuation_date = $valuation_date
ORDER BY shared DESC, valuation_date = $valuation_date DESC, run_id DESC
LIMIT 1
