"""The functions that a plan's SQL may call. Each depends on its arguments alone.

A denylist would miss some that read the clock, the time zone or the machine.
"""

_OPERATORS = "+ - * / // % ** ^ @ || ^@ ~~ !~~ ~~* !~~* ~~~ ~ & | << >> && @> <@"
_NUMBERS = """
    abs add cbrt ceil ceiling divide even exp fdiv floor fmod gcd greatest isfinite isinf isnan lcm
    least ln log log10 log2 mod multiply pi pow power round round_even roundbankers sign sqrt
    subtract trunc xor
"""
_CHOICES = "coalesce if ifnull nullif switch typeof"
_DATES = """
    age century date_add date_diff date_part date_sub date_trunc datediff datepart datesub datetrunc
    day dayname dayofmonth dayofweek dayofyear days_in_month decade epoch hour isodow isoyear julian
    last_day make_date make_timestamp minute month monthname quarter second strftime strptime
    time_bucket to_centuries to_days to_decades to_hours to_minutes to_months to_quarters to_seconds
    to_weeks to_years try_strptime week weekday weekofyear year yearweek
"""
_TEXT = """
    ascii char_length character_length chr concat concat_ws contains damerau_levenshtein editdist3
    ends_with format hamming hash ilike_escape instr jaccard jaro_similarity jaro_winkler_similarity
    lcase left len length levenshtein like_escape lower lpad ltrim md5 md5_number mismatches
    nfc_normalize not_ilike_escape not_like_escape ord overlay position prefix printf regexp_escape
    regexp_extract regexp_extract_all regexp_full_match regexp_matches regexp_replace
    regexp_split_to_array replace reverse right rpad rtrim sha1 sha256 split split_part starts_with
    str_split str_split_regex string_split string_split_regex string_to_array strip_accents strlen
    strpos substr substring suffix translate trim ucase unicode upper
"""
_LISTS = """
    array_contains array_extract array_has array_length array_position array_to_string element_at
    list_avg list_concat list_contains list_count list_distinct list_element list_extract list_first
    list_has list_has_all list_has_any list_indexof list_last list_max list_median list_min
    list_position list_reverse list_slice list_sort list_sum list_value map map_extract row
    struct_extract struct_pack
"""

FUNCTIONS = frozenset(" ".join([_OPERATORS, _NUMBERS, _CHOICES, _DATES, _TEXT, _LISTS]).split())
