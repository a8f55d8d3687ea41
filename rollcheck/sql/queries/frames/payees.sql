-- Payees by type, by option, by age band and by size of monthly benefit.
WITH classified AS (
    SELECT
        coalesce(payee_type, '(none)') AS payee_type,
        coalesce(option, '(none)') AS option,
        CASE WHEN age IS NULL THEN -1 ELSE least(greatest(floor(age / 5) * 5, 45), 95) END::INTEGER
            AS age_band,
        CASE
            WHEN annual_benefit IS NULL THEN -1
            ELSE least(greatest(floor(annual_benefit / (12 * $width)), 0), $bands) * $width
        END::INTEGER AS size_band,
        annual_benefit
    FROM payees
)

SELECT
    payee_type, option, age_band, size_band,
    count(*) AS payees,
    coalesce(sum(annual_benefit), 0) AS benefits,
    avg(annual_benefit) AS average_benefit
FROM classified
GROUP BY GROUPING SETS ((payee_type), (option), (age_band), (size_band), ())
ORDER BY ALL
