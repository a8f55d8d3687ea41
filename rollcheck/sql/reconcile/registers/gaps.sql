-- Each period in which an employer reported nobody, with the reports on either side, and why.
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
stretches AS (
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
    FROM stretches, unnest(range(1, periods + 1)) AS steps (step)
),

-- With no history to go by, a summer with no pay is a school's, unless the census has twelve months.
schools AS (
    SELECT employer, per_year FROM dated
    WHERE strftime(date, '%m%d') BETWEEN '0610' AND '0910'
    GROUP BY ALL HAVING sum(length) >= 49
    EXCEPT
    SELECT employer, per_year FROM jobs JOIN census USING (person) WHERE periods >= per_year / 2
    GROUP BY ALL HAVING median(yearly / (regular / periods * per_year)) > 0.93
),

compared AS (
    SELECT
        *,
        coalesce(date - 365 > (SELECT min(date) FROM history) - 62, false) AS has_history,
        EXISTS (
            FROM history
            WHERE history.employer = dated.employer AND abs(history.date - dated.date + 365) < length * 0.6
        ) AS was_reported,
        (SELECT min(date) FROM history WHERE history.employer = dated.employer) AS first_ever
    FROM dated
)

SELECT
    employer, per_year, date, before, after, members, regular,
    CASE
        WHEN has_history AND NOT was_reported AND first_ever < date - 300 THEN 'break'
        WHEN has_history AND NOT was_reported AND before IS NULL THEN 'not yet joined'
        WHEN NOT has_history AND is_payroll AND strftime(date, '%m%d') BETWEEN '0610' AND '0910'
            AND (employer, per_year) IN (FROM schools) THEN 'break'
        ELSE 'missing'
    END AS why
FROM compared, fiscal_year
WHERE is_dated AND date BETWEEN starts AND ends
