-- Each job's pay and contributions, for each pair of rates at which its rows were contributed on.
SELECT
    person, employer,
    round(contributions / nullif(paid, 0), 4) AS contributions_rate,
    round(employer_contributions / nullif(paid, 0), 4) AS employer_contributions_rate,
    count(*) AS periods,
    sum(paid)::BIGINT AS paid,
    coalesce(sum(contributions), 0)::BIGINT AS contributions,
    coalesce(sum(employer_contributions), 0)::BIGINT AS employer_contributions,
    min(place) AS place
FROM days
WHERE (SELECT count(contributions) + count(employer_contributions) FROM days) > 0
GROUP BY ALL
