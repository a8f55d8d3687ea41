-- One row for each person: what was paid, and each yearly rate that their last periods imply.
WITH calendars AS (
    SELECT employer, per_year, max(date) AS last_report, count(*) AS reports
    FROM periods WHERE is_whole
    GROUP BY ALL
),

-- The periods that an employer left out, while this person was with it.
lacking AS (
    SELECT person, employer, count(*) AS unreported
    FROM jobs JOIN missing USING (employer, per_year)
    WHERE first_date <= coalesce(before, after) AND last_date >= coalesce(after, before)
    GROUP BY ALL
),

copies AS (
    SELECT person, employer, sum(amount * unreversed) AS repeated FROM repeats GROUP BY ALL
),

breaks AS (
    SELECT
        employer, per_year,
        count(*) FILTER (why = 'break') AS idle, count(*) FILTER (why = 'missing') AS missed
    FROM gaps
    GROUP BY ALL
),

-- Where others work all year, many who have no pay in high summer are on a school's calendar.
school_jobs AS (
    SELECT person, employer, mode(periods) OVER alike AS school_periods
    FROM jobs ANTI JOIN (
        FROM levels WHERE strftime(date, '%m%d') BETWEEN '0715' AND '0815'
    ) USING (person, employer)
    WHERE periods >= per_year / 2
    WINDOW alike AS (PARTITION BY employer, per_year)
    QUALIFY count(*) OVER alike >= 10 AND school_periods >= per_year * 0.7
),

described AS (
    SELECT
        *,
        coalesce(last_date > last_report - 330 // per_year, false) AS is_current,
        per_year - coalesce(idle, 0) AS times,
        least(per_year, reports + coalesce(missed, 0), school_periods) AS paydays,
        len(list_distinct(last_levels)) > 3 AS varies,
        highest_levels[CASE WHEN periods >= 6 THEN 3 WHEN periods >= 3 THEN 2 END] AS usual_level
    FROM jobs
    LEFT JOIN calendars USING (employer, per_year)
    LEFT JOIN breaks USING (employer, per_year)
    LEFT JOIN school_jobs USING (person, employer)
    LEFT JOIN lacking USING (person, employer)
    LEFT JOIN copies USING (person, employer)
),

-- A rate is that of the jobs still held or, if none is, of those that ended last.
counted AS (
    SELECT
        *,
        last_date = max(last_date) OVER own AS is_latest,
        CASE WHEN bool_or(is_current) OVER own THEN is_current
            ELSE last_date > max(last_date) OVER own - 25 END AS counts
    FROM described
    WINDOW own AS (PARTITION BY person)
)

SELECT
    person,
    arg_max(employer, (coalesce(last_date, DATE '1900-01-01'), paid, employer)) AS employer,
    min(place) AS place,
    sum(paid)::BIGINT AS paid,
    sum(regular)::BIGINT AS regular,
    sum(contributions)::BIGINT AS contributions,
    sum(service::DECIMAL(18, 6))::DOUBLE AS service,
    coalesce(sum(repeated), 0)::BIGINT AS repeated,
    coalesce(sum(unreported * list_max(last_levels)), 0)::BIGINT AS unreported,
    coalesce(sum(highest_levels[1] - usual_level), 0)::BIGINT AS above_usual,
    least(sum(((periods + coalesce(unreported, 0)) / paydays)::DECIMAL(9, 6)), 1)::DOUBLE AS share,
    max(periods) AS periods,
    min(first_date) AS first_date,
    max(last_date) AS last_date,
    max(last_report) FILTER (is_latest) AS last_report,
    max(lump_sum_on) AS lump_sum_on,
    bool_or(is_current) AS is_current,
    sum(last_levels[1] * times) FILTER (counts)::BIGINT AS last_rate,
    sum(coalesce(last_levels[2], last_levels[1]) * times) FILTER (counts)::BIGINT AS rate_before,
    sum(last_levels[1] * times) FILTER (is_latest)::BIGINT AS latest_jobs_rate,
    sum(last_levels[1] * paydays) FILTER (counts)::BIGINT AS rate_by_paydays,
    sum(times * CASE WHEN varies THEN least(list_min(last_levels), regular / periods)
        ELSE least(last_levels[1], last_levels[2]) END) FILTER (counts)::BIGINT AS lowest_rate,
    sum(times * CASE WHEN varies THEN greatest(list_max(last_levels), regular / periods)
        ELSE greatest(last_levels[1], last_levels[2]) END) FILTER (counts)::BIGINT AS highest_rate,
    coalesce(bool_or(varies) FILTER (counts), false) AS varies,
    min(times) FILTER (counts) AS times,
    min(periods) FILTER (counts) AS fewest_periods
FROM counted
GROUP BY person
