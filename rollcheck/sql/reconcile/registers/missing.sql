-- Each period that an employer seems not to have reported, with the reports on either side.
WITH whole AS (
    SELECT
        employer, per_year, date, members, regular, 365.25 / per_year AS length,
        lag(date) OVER reports AS before,
        lag(members) OVER reports AS members_before,
        lead(date) OVER reports AS after
    FROM periods WHERE is_whole
    WINDOW reports AS (PARTITION BY employer, per_year ORDER BY date)
),

-- A month's length varies, so the year's edges have some days' grace.
gaps AS (
    SELECT
        employer, per_year, members, regular, length, date AS anchor, -1 AS direction, before, date AS after,
        CASE WHEN before IS NULL THEN floor((date - starts + CASE WHEN per_year > 24 THEN 0.9 ELSE 1.5 END) / length)
            ELSE round((date - before) / length) - 1 END::INT AS periods
    FROM whole, fiscal_year
    WHERE least(members, coalesce(members_before, members)) >= 3
    UNION ALL
    SELECT
        employer, per_year, members, regular, length, date, 1, date, NULL,
        floor((ends - date + CASE WHEN per_year IN (4, 12, 24) THEN 2.5 ELSE 0.1 END) / length)::INT
    FROM whole, fiscal_year
    WHERE after IS NULL AND members >= 3
),

dated AS (
    SELECT
        employer, per_year, members, regular, before, after, length,
        CASE
            WHEN per_year IN (4, 12) AND anchor = last_day(anchor)
                THEN last_day(anchor + to_months((direction * step * 12 // per_year)::INT))
            WHEN per_year IN (4, 12)
                THEN (anchor + to_months((direction * step * 12 // per_year)::INT))::DATE
            ELSE anchor + round(direction * step * length)::INT
        END AS date
    FROM gaps, unnest(range(1, periods + 1)) AS steps (step)
),

-- Schools may pay nobody in summer. So a period is not missing if last year had none then either,
-- nor before the first report of an employer that is new to the register.
unreported_last_year AS (
    FROM dated
    WHERE date - 365 > (SELECT min(date) FROM history) - 62
        AND NOT EXISTS (
            FROM history
            WHERE history.employer = dated.employer AND abs(history.date - dated.date + 365) < length * 0.6
        )
        AND (before IS NULL OR EXISTS (
            FROM history WHERE history.employer = dated.employer AND history.date < dated.date - 365
        ))
)

SELECT employer, per_year, date, before, after, members, regular
FROM (FROM dated ANTI JOIN unreported_last_year USING (employer, per_year, date)), fiscal_year
WHERE date BETWEEN starts AND ends
