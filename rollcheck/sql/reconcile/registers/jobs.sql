-- One row for each person and employer: the year's sums, and the pattern of the regular pay.
WITH sums AS (
    SELECT
        person, employer,
        sum(paid)::BIGINT AS paid,
        sum(contributions)::BIGINT AS contributions,
        sum(employer_contributions)::BIGINT AS employer_contributions,
        sum(service::DECIMAL(18, 6))::DOUBLE AS service,
        max(date) FILTER (has_lump_sum) AS lump_sum_on,
        min(place) AS place
    FROM days
    GROUP BY person, employer
),

patterns AS (
    SELECT
        person, employer,
        count(*) AS periods,
        sum(level)::BIGINT AS regular,
        min(date) AS first_date,
        max(date, 7) AS last_dates,
        arg_max(level, date, 6) AS last_levels,
        max(level, 3) AS highest_levels,
        arg_max(place, level) AS highest_place
    FROM levels
    GROUP BY person, employer
),

-- Leave lengthens gaps and an extra payday shortens one, so the second shortest is taken.
gaps AS (
    SELECT
        *,
        CASE WHEN periods >= 5 THEN
            list_sort([last_dates[n] - last_dates[n + 1] FOR n IN range(1, len(last_dates))])[2]
        END AS gap
    FROM patterns
),

frequencies AS (
    SELECT
        *,
        CASE
            WHEN gap < 10 THEN 52 WHEN gap < 15 THEN 26 WHEN gap < 22 THEN 24 WHEN gap < 80 THEN 12
            WHEN gap IS NOT NULL THEN 4
        END AS own
    FROM gaps
),

-- With few periods of their own, people are paid as most of their employer's are.
usual AS (
    SELECT employer, arg_max(own, (jobs, own)) AS employers
    FROM (SELECT employer, own, count(*) AS jobs FROM frequencies WHERE own IS NOT NULL GROUP BY ALL)
    GROUP BY employer
),

-- Failing that, the employer's own dates tell.
spacing AS (
    SELECT employer, 365 / median(gap) AS times
    FROM (
        SELECT employer, date - lag(date) OVER (PARTITION BY employer ORDER BY date) AS gap
        FROM (SELECT DISTINCT employer, date FROM levels)
    )
    GROUP BY employer
)

SELECT
    sums.*, coalesce(periods, 0) AS periods, coalesce(regular, 0) AS regular, first_date,
    last_dates[1] AS last_date, last_levels, highest_levels, highest_place,
    coalesce(
        own, employers,
        CASE WHEN times > 40 THEN 52 WHEN times > 25 THEN 26 WHEN times > 18 THEN 24
            WHEN times > 6 THEN 12 WHEN times > 2.5 THEN 4 ELSE 12 END
    ) AS per_year
FROM sums
LEFT JOIN frequencies USING (person, employer)
LEFT JOIN usual USING (employer)
LEFT JOIN spacing USING (employer)
