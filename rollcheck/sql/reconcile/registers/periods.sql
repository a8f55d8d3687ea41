-- Each employer's reports. One with few of its usual members is off the cycle, or is cut short.
WITH reported AS (
    SELECT
        employer, per_year, date,
        count(*) AS members, sum(level)::BIGINT AS regular, median(level) AS typical
    FROM levels JOIN jobs USING (person, employer)
    GROUP BY ALL
),

repeated AS (
    SELECT
        employer, per_year, date,
        count(DISTINCT person) AS repeated_members,
        sum(amount * unreversed)::BIGINT AS repeated
    FROM repeats JOIN jobs USING (person, employer)
    WHERE unreversed > 0
    GROUP BY ALL
),

judged AS (
    SELECT
        *,
        members * 3 >= quantile_disc(members, 0.75) OVER calendar AS is_whole,
        -- A report that was added to itself has no rows in common, only twice the pay.
        members >= 5 AND count(*) OVER calendar >= 4
            AND typical / median(typical) OVER calendar BETWEEN 1.85 AND 2.15
            AND is_whole AS is_doubled
    FROM reported
    WINDOW calendar AS (PARTITION BY employer, per_year)
)

SELECT
    employer, per_year, date, members, regular,
    if(is_doubled, members, coalesce(repeated.repeated_members, 0)) AS repeated_members,
    if(is_doubled, regular // 2, coalesce(repeated.repeated, 0)) AS repeated,
    is_doubled OR coalesce(repeated.repeated_members, 0) >= greatest(2, members / 2) AS is_repeated,
    is_whole
FROM judged LEFT JOIN repeated USING (employer, per_year, date)
