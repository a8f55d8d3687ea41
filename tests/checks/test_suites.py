"""Great Expectations on the files that a run writes, and on a plan's own suites."""

import json
import os

import great_expectations as gx
import pandas as pd
import polars as pl
import pytest

from rollcheck.checks.suites.worker import in_worker
from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.reports import valuation_files
from rollcheck.sql.warehouse import reading
from tests.support import (
    active,
    cli,
    decide,
    fill,
    found,
    inactive,
    retiree,
    states,
    write_rows,
)

SQL_ONLY = {"base_query": "select 1", "comparison_data_source_name": "a", "comparison_query": "1"}
TOTALS = """
[[totals]]
name = "Payroll"
measure = "active_payroll"
amount = 150160
items = [{ label = "Leavers", amount = 100 }]
tolerance = 0
[[totals]]
name = "Women"
measure = "active_count"
where = "sex = 'F'"
amount = 1
[[totals]]
name = "By employer"
measure = "active_payroll"
table = "employers.csv"
"""


@pytest.fixture
def ready(case):
    (case.folder / "employers.csv").write_text("Employer,Payroll\nA,100040\nb,50020\n")
    return case.write(
        TOTALS,
        active=[active(n, employer="BA"[n % 2], contribution_balance=n) for n in (1, 2, 3)],
        inactive=[inactive(4, member_id="None of them")],
        retiree=[retiree(5), retiree(6, name="Two\nlines")],
    )


def passes(case, kind, change=lambda frame: frame):
    suite = gx.ExpectationSuite(**json.loads((case.out / "gx" / f"{kind}.json").read_text()))
    frame = pd.read_csv(case.out / "valuation" / f"{kind}.csv", dtype={"member_id": str})
    source = gx.get_context(mode="ephemeral").data_sources.add_pandas("anyone")
    batches = source.add_dataframe_asset("file").add_batch_definition_whole_dataframe("all")
    return batches.get_batch({"dataframe": change(frame)}).validate(suite).success


def test_anyone_can_run_a_files_suite_and_it_sees_a_lost_row_or_a_cent(ready):
    assert ready.run().verdict == "ready"
    for kind in ("active", "inactive", "retiree"):
        assert (passes(ready, kind), passes(ready, kind, lambda f: f[1:])) == (True, False)
    assert not passes(ready, "active", lambda frame: frame.assign(contributions=5))  # it is blank
    for name in ("annual_pay", "contribution_balance"):
        more = [0.01, 0, 0]
        assert not passes(ready, "active", lambda f, n=name, m=more: f.assign(**{n: f[n] + m}))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.replace("50010.00", "50010.01"),
        lambda text: text.replace("50010.00", "50011.00").replace("50020.00", "50019.00"),
        lambda text: text.replace("50010.00", "lost"),
        lambda text: text[: text.rindex("\n", 0, -1) + 1],
    ],
)
def test_a_file_that_is_written_wrongly_is_not_ready(ready, monkeypatch, spoil):
    write = valuation_files.write_csv

    def faultily(rows, path):
        write(rows, path)
        if path.stem == "active":
            path.write_text(spoil(path.read_text()))

    monkeypatch.setattr(valuation_files, "write_csv", faultily)
    outcome = ready.run()
    assert outcome.next_steps[0].startswith("Do not use the valuation files: valuation/active.csv")
    assert json.loads((ready.out / "summary.json").read_text())["verdict"] == "attention"
    assert not json.loads((ready.out / "gx" / "result.json").read_text())["success"]
    with reading(ready.warehouse) as store:
        assert store.query("history/runs")["verdict"].to_list() == ["attention"]


def with_suite(case, *expectations, extra="", **kinds):
    listed = [{"type": f"expect_{kind}", "kwargs": keys} for kind, keys in expectations]
    (case.folder / "own.json").write_text(json.dumps({"name": "own", "expectations": listed}))
    return case.write(f'[[suites]]\nfile = "active"\npath = "own.json"\n{extra}', **kinds)


def test_each_unexpected_record_is_an_exception(case):
    rows = [active(n, Hours=2080, Code="07") for n in range(1, 7)]
    rows[0]["annual_pay"], rows[1]["Hours"], rows[2]["hire_date"] = 99_000, 9000, "2001-01-01"
    rows[3]["Code"] = "08"
    run = with_suite(
        case,
        ("column_values_to_be_between", {"column": "annual_pay", "max_value": 60_000}),
        ("column_values_to_not_be_in_set", {"column": "annual_pay", "value_set": [99_000]}),
        ("column_values_to_be_between", {"column": "Hours", "max_value": 2080}),
        ("column_values_to_be_between", {"column": "hire_date", "min_value": "2005-01-01"}),
        ("column_values_to_be_in_set", {"column": "raw_code", "value_set": ["07"], "mostly": 0.5}),
        active=rows,
    ).compute()
    assert found(run, "member_id", "rule", "severity", "field", "value") == [
        ("00001", "suite", "error", "annual_pay", "99000.00"),
        ("00002", "suite", "error", None, "9000"),
        ("00003", "suite", "error", "hire_date", "2001-01-01"),
        ("00004", "suite", "warning", None, "08"),
    ]


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("table_row_count_to_equal", {"value": 5}, "as a whole does not meet it"),
        ("column_values_to_not_be_null", {"column": "Grade"}, "no column 'Grade'"),
        ("query_results_to_match_comparison", SQL_ONLY, "could not be run"),
        ("column_values_to_be_between", {"column": "sex", "max_value": 1}, "could not be run"),
    ],
)
def test_what_is_unmet_or_cannot_run_on_the_whole_file_is_an_error(case, kind, keys, words):
    run = with_suite(case, (kind, keys), active=[active(1)]).compute()
    [(rule, message)] = found(run, "rule", "message")
    assert (run.verdict.ready, rule, words in message) == (False, "suite", True)


def test_a_suites_exceptions_are_cured_like_any_and_a_fill_raises_none(case):
    rows = [active(1, tier="A"), active(2, tier="A"), active(3, tier="B", annual_pay=70_000)]
    with_suite(
        case,
        ("column_values_to_be_unique", {"column": "tier"}),
        ("column_values_to_be_between", {"column": "annual_pay", "max_value": 60_000}),
        extra=fill("expression", field="annual_pay", value="110000 - annual_pay", where="true")
        + fill("constant", "up", field="annual_pay", value=65_000, where="member_id = '00001'"),
        active=rows,
    ).run()
    decide(case, "00002", "suite", "exclude")
    run = case.compute()
    assert [state for *_, state in states(run)][1:] == ["excluded", "filled"]
    assert run.verdict.ready


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not JSON"),
        ("[]", "no `expectations`"),
        ('{"name": "a", "expectations": [{"type": "expect_luck", "kwargs": {}}]}', "cannot load"),
    ],
)
def test_a_file_that_is_no_suite_stops_the_run(case, text, words):
    with_suite(case, active=[active(1)])
    (case.folder / "own.json").write_text(text)
    with pytest.raises(RollcheckError, match=f"own.json: .*{words}"):
        case.compute()


def test_next_years_plan_still_finds_the_suite(first_year):
    first_year.folder.mkdir()
    with_suite(first_year, ("table_row_count_to_equal", {"value": 1}), active=[active(1)]).run()
    later = first_year.next_year("2026")
    file = write_rows(later.folder / "active.csv", [active(1, service=11), active(2, service=0)])
    cli("next-year", first_year.path, file, "--out", later.path)
    assert (None, "suite") in found(later.compute())


@pytest.mark.parametrize(
    ("kind", "keys", "flagged"),
    [
        ("be_in_set", {"value_set": [10, 20]}, [4]),
        ("be_in_set", {"value_set": ["10", "2A"]}, [3]),
        ("not_be_in_set", {"value_set": ["2A"]}, [4]),
        ("not_be_in_set", {"value_set": [20]}, [3]),
        ("be_between", {"max_value": 15}, [3, 4]),
        ("match_regex", {"regex": r"^\d\d$"}, [4]),
        ("not_be_null", {}, []),
    ],
)
@pytest.mark.parametrize("column", ["Job Code", "tier"])
def test_a_column_of_codes_is_typed_as_each_expectation_asks(case, column, kind, keys, flagged):
    rows = [active(n, **{column: code}) for n, code in enumerate([10, 10, 20, "2A"], start=1)]
    wanted = (f"column_values_to_{kind}", {"column": column, **keys})
    run = with_suite(case, wanted, active=rows).compute()
    assert found(run, "member_id", "severity") == [(f"{n:05}", "error") for n in flagged]


@pytest.mark.parametrize("condition", ["grade == 3", "grade == '3'"])
def test_a_condition_on_the_expectations_own_column_selects_its_rows(case, condition):
    keys = {"column": "grade", "regex": "^[12]$", "condition_parser": "pandas"}
    wanted = ("column_values_to_match_regex", {**keys, "row_condition": condition})
    run = with_suite(case, wanted, active=[active(n, grade=n) for n in (1, 2, 3, 4)]).compute()
    assert found(run) == [("00003", "suite")]


@pytest.mark.parametrize(
    ("column", "is_met"), [("grade", True), ("service", True), ("step", False)]
)
def test_whole_numbers_are_integers_to_an_expectation_of_a_type(case, column, is_met):
    wanted = ("column_values_to_be_of_type", {"column": column, "type_": "int64"})
    rows = [active(n, grade=n, step=n / 2) for n in (1, 2)]
    assert with_suite(case, wanted, active=rows).compute().verdict.ready == is_met


def test_an_acceptance_excuses_a_written_record_from_that_rule_alone(case, monkeypatch):
    case.write(active=[active(1, annual_pay=5), active(2)]).run()
    decide(case, "00001", "pay-too-low", "accept")
    assert case.run().verdict == "ready"
    canonical = valuation_files.canonical
    first = pl.col("member_id") == "00001"
    spoilt = pl.when(first).then(-1.0).otherwise("service").alias("service")
    monkeypatch.setattr(valuation_files, "canonical", lambda *a: canonical(*a).with_columns(spoilt))
    assert "fails negative-value, and no steward" in " ".join(case.run().next_steps)


def test_expectations_on_columns_see_the_files_headers(case):
    layout = (
        ("table_columns_to_match_ordered_list", {"column_list": [*active(1), "Note"]}),
        ("table_column_count_to_equal", {"value": 7}),
        ("table_columns_to_match_set", {"column_set": ["ssn", "age"], "exact_match": False}),
    )
    assert found(with_suite(case, *layout, active=[active(1, Note="a")]).compute()) == []
    assert len(found(with_suite(case, *layout, active=[active(1)]).compute())) == 2


def test_the_worker_gives_back_errors_without_data_and_is_replaced_if_it_dies():
    with pytest.raises(RollcheckError, match="Internal error: ValueError") as error:
        in_worker(int, "521-43-7788")
    assert "7788" not in str(error.value)
    with pytest.raises(RetryableError, match="Great Expectations stopped"):
        in_worker(os._exit, 1)
    assert in_worker(int, "5") == 5
