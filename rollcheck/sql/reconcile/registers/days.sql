-- What each employer posted for each person and date, in the year. Amounts are in cents.
SELECT
    person, employer, date,
    count(*) AS postings,
    sum(amount)::BIGINT AS paid,
    sum(amount) FILTER (is_regular AND amount > 0)::BIGINT AS regular,
    sum(contributions)::BIGINT AS contributions,
    sum(employer_contributions)::BIGINT AS employer_contributions,
    sum(service::DECIMAL(18, 6))::DOUBLE AS service,
    bool_or(is_lump_sum) AS has_lump_sum,
    min(place) AS place
FROM postings
GROUP BY person, employer, date
