-- Actives by age last birthday and completed years of service, in five-year bands.
-- A band is its lower bound; -1 is unknown, and null is the total over all bands.
WITH banded AS (
    SELECT
        coalesce(division, '(none)') AS division,
        CASE WHEN age IS NULL THEN -1 ELSE least(greatest(floor(age / 5) * 5, 20), 70) END::INTEGER
            AS age_band,
        CASE WHEN service IS NULL THEN -1 ELSE least(greatest(floor(service / 5) * 5, 0), 35) END::INTEGER
            AS service_band,
        annual_pay
    FROM actives
),

cells AS (
    SELECT
        division, age_band, service_band,
        count(*) AS members, count(annual_pay) AS paid, sum(annual_pay) AS pay
    FROM banded
    GROUP BY ALL
)

SELECT
    division, age_band, service_band,
    sum(members)::BIGINT AS members, sum(paid)::BIGINT AS paid, sum(pay) / sum(paid) AS average_pay
FROM cells
GROUP BY CUBE (division, age_band, service_band)
ORDER BY ALL
