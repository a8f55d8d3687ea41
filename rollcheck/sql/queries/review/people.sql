-- Everyone in these runs whose id or name has all the words, in any order, the latest year first.
WITH people AS (
    SELECT run_id, "row", file, member_id, name, employer, birth_date FROM records
    WHERE list_contains($run_ids, run_id) AND (stage = 'received' OR line IS NULL)
    UNION ALL
    -- Those whom only a register or a source has.
    SELECT run_id, NULL, 'no census file', member_id, NULL, employer, NULL FROM exceptions
    WHERE list_contains($run_ids, run_id) AND "row" IS NULL AND prior_row IS NULL
        AND member_id IS NOT NULL
)

SELECT people.* EXCLUDE (run_id), valuation_date, count(*) OVER () AS matching
FROM (
    FROM people
    WHERE NOT EXISTS (
        FROM unnest($words) AS wanted (word)
        WHERE NOT contains(replace(strip_accents(lower(concat_ws(' ', member_id, name))), '''', ''), word)
    )
    QUALIFY dense_rank() OVER (PARTITION BY member_id ORDER BY run_id DESC) = 1
) AS people
JOIN runs USING (run_id)
ORDER BY ltrim(lower(member_id), '0') <> ltrim($words[1], '0'), valuation_date DESC, name, member_id
LIMIT $size
