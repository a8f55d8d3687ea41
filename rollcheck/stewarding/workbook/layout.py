"""The workbook's sheets and columns, with their widths."""

QUESTIONS, CORRECTIONS, NEW_MEMBERS = "Questions", "Other corrections", "Missing members"
TO_ANSWER = ("decision", "corrected_value", "note")
OF_THE_FIELD = ("value", "last_year", "proposed")  # each is of the type of the row's `field`

QUESTION_COLUMNS = {
    "member_id": 14, "name": 22, "question": 48, "field": 17, "value": 19, "proposed": 17,
    "evidence": 48, "decision": 12, "corrected_value": 17, "note": 30, "state": 11,
    "answered_by": 16, "answered_on": 13, "cause": 30, "severity": 10, "members": 11,
    "exceptions": 12, "at_stake": 14, "last_year": 14, "rules": 30, "employer": 12,
    "birth_date": 13, "hire_date": 12, "file": 9, "line": 8, "question_id": 19, "question_key": 20,
    "as_written": 16, "material": 10,
}  # fmt: skip
LIABILITY_COLUMNS = {"liability_effect": 17, "liability_low": 16, "liability_high": 16}
EXCEPTION_COLUMNS = {
    "member_id": 14, "name": 22, "question": 52, "field": 18, "value": 14, "last_year": 14,
    "decision": 12, "corrected_value": 18, "note": 30, "state": 11, "by": 18, "employer": 12,
    "division": 12, "birth_date": 13, "hire_date": 12, "at_stake": 13, "file": 9, "source": 18,
    "line": 8, "exception_id": 19, "question_key": 26, "proposed": 14, "question_id": 19,
    "as_written": 16,
}  # fmt: skip
CORRECTION_COLUMNS = {
    "member_id": 14,
    "field": 22,
    "corrected_value": 18,
    "note": 40,
    "file": 10,
    "line": 8,
}
CLERKS_COLUMNS = {
    "member_id": 12, "name": 22, "question": 52, "field": 16, "value": 14, "last_year": 14,
    "proposed": 14, "decision": 13, "corrected_value": 18, "note": 30,
}  # fmt: skip
KEYS = ("question_id", "question_key")  # hidden from a clerk. The id may be an exception's
