"""pandera, for users and as the gate on the valuation files."""

import os

import polars as pl
import pytest
from pandera.config import config_context
from pandera.errors import SchemaErrors

import rollcheck
from rollcheck.exceptions.register import Register
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.reports import valuation_files
from tests.support import VALUATION, active, fill, found, inactive, retiree, shell


def failures(schema, frame):
    try:
        schema.validate(frame, lazy=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.select("index", "check", "column").rows()
        return sorted(((frame["member_id"][n], *rest) for n, *rest in cases), key=str)
    return []


def test_the_schema_finds_by_itself_what_a_run_does(case):
    own = "[rules.pay-too-high]\nabove = 90000\n"
    own += '[rules.short]\nwhere = "service < 2"\nfield = "service"\n'
    kinds = {
        "active": [
            active(1),
            active(2, annual_pay=-5),
            active(3, annual_pay=95_000),
            active(4, sex=""),
            active(5, hire_date="2026-01-01", service=1),
            active(6, birth_date="1890-01-01"),
        ],
        "inactive": [inactive(7), inactive(8, birth_date="")],
        "retiree": [retiree(9), retiree(10, annual_benefit=0)],
    }
    run = case.write(own, **kinds).compute()
    seen = [
        each
        for kind in kinds
        for each in failures(
            rollcheck.schema(kind, case.path),
            rollcheck.read(case.folder / f"{kind}.csv", kind, plan=case.path),
        )
    ]
    assert sorted(seen, key=str) == found(run, "member_id", "rule", "field")
    assert len({who for who, *_ in seen}) == 7


def test_with_no_plan_it_has_the_usual_limits_and_types(case):
    case.write(active=[active(1), active(2, annual_pay=2_000_000)])
    frame = rollcheck.read(case.folder / "active.csv", "active")
    assert failures(rollcheck.schema("active"), frame) == [("00002", "pay-too-high", "annual_pay")]
    schema = rollcheck.schema("active", None, VALUATION, warnings=False)
    assert failures(schema, frame) == []
    assert len(failures(schema, frame.with_columns(sex=pl.lit("Q")))) == 2
    with pytest.raises(SchemaErrors, match="annual_pay"):
        schema.validate(frame.cast({"annual_pay": pl.String}), lazy=True)


@pytest.mark.parametrize("spoilt", [{"sex": pl.lit("Q")}, {"service": float("nan")}, {"note": 1}])
def test_a_file_outside_its_schema_is_never_written(case, monkeypatch, spoilt):
    canonical = valuation_files.canonical
    monkeypatch.setattr(
        valuation_files, "canonical", lambda *a: canonical(*a).with_columns(**spoilt)
    )
    with pytest.raises(InvariantError, match="active valuation file fails"):
        case.write(active=[active(1)]).run()
    assert list(case.out.iterdir()) == []


def test_a_fault_that_the_run_overlooks_is_caught_at_the_gate(case, monkeypatch):
    monkeypatch.setattr(Register, "refresh", lambda *arguments, **keys: None)
    plan = fill("constant", field="service", value=-1, where="true")
    outcome = case.write(plan, active=[active(1)]).run()
    assert (outcome.verdict, "fails negative-value" in outcome.next_steps[0]) == ("attention", True)


@pytest.mark.slow
def test_panderas_variables_neither_crash_nor_weaken_a_run(case):
    case.write(active=[active(1, annual_pay=-5)])
    off = {"PANDERA_VALIDATION_ENABLED": "False", "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"}
    odd = {"PANDERA_VALIDATION_DEPTH": "none", "PANDERA_USE_NARWHALS_BACKEND": "True"}
    assert shell("run", case.path, "--direct", env=os.environ | off | odd).returncode == 1
    assert "negative-value" in [row["rule"] for row in case.rows("exceptions.csv")]
    with config_context(validation_enabled=False, validation_depth="SCHEMA_ONLY"):
        assert ("00001", "negative-value") in found(case.compute())
