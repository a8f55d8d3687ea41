-- The earlier run whose rows this one is likeliest to share: by its inputs, and then by its date.
SELECT earlier.run_id
FROM runs AS earlier, (FROM runs WHERE run_id = $run_id) AS this, LATERAL (
    SELECT count(*) AS shared FROM inputs
    WHERE run_id = earlier.run_id AND NOT ends_with(path, '.key')
        AND sha256 IN (SELECT sha256 FROM inputs WHERE run_id = $run_id)
)
WHERE earlier.run_id < $run_id AND (shared > 0 OR earlier.valuation_date = this.valuation_date)
ORDER BY shared DESC, earlier.valuation_date = this.valuation_date DESC, earlier.run_id DESC
LIMIT 1
