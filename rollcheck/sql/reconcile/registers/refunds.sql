-- Each person's refunds in the year, less any that were reversed.
SELECT person, sum(amount)::BIGINT AS paid, max(date) AS date
FROM years_rows WHERE is_refund
GROUP BY person
