import json
import re
import subprocess
import sys

import pytest
import typer.main

import rollcheck
from rollcheck.cli.main import app
from rollcheck.schemas import plan as plan_model
from rollcheck.schemas.fields import FIELDS
from tests.support import ROOT, VALUATION, Case, active, cli, shell, write_rows

DOCS = ROOT / "docs"


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rollcheck", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in result.stderr.splitlines()}, result.stdout


def test_help_and_read_load_no_more_than_they_need(tmp_path):
    heavy = {"prefect", "great_expectations", "pandas", "pandera", "duckdb"}
    assert not loaded_by("--help")[0] & {*heavy, "polars", "pydantic"}
    path = write_rows(tmp_path / "a.csv", [active(1, ssn="123-45-6789")])
    modules, printed = loaded_by("read", path, "--as", "active", "--valuation-date", VALUATION)
    assert not modules & heavy - {"pandera", "pandas"}  # the kinds are pandera models
    assert printed.splitlines()[1].startswith("2,00001,***-**-6789,,M,1966-02-02,59.405479,")
    assert list(tmp_path.iterdir()) == [path]


def test_a_users_mistake_is_exit_2_with_no_traceback_and_no_change(case):
    case.write(active=[active(1)]).run()
    before = case.snapshot()
    (case.folder / "active.csv").write_bytes(b"%PDF-1.4")
    result = shell("run", case.path, "--direct")
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert "active.csv: it is a PDF document" in result.stderr
    assert case.snapshot() == before


def test_one_plans_failure_does_not_stop_the_others(tmp_path):
    cases = [
        Case(tmp_path / name).write(active=[active(1, sex=sex)])
        for name, sex in zip("abc", ("F", "F", ""), strict=True)
    ]
    (cases[0].folder / "active.csv").unlink()
    result = cli("run", *(each.path for each in cases), "--direct", "--out", tmp_path / "all")
    overview = json.loads((tmp_path / "all" / "overview.json").read_bytes())
    assert (result.exit_code, [each["verdict"] for each in overview["plans"]]) == (
        2,
        ["failed", "ready", "attention"],
    )
    assert (tmp_path / "all" / "c" / "report.html").exists()


def test_the_python_api(case):
    case.write(active=[active(1), active(2, annual_pay="x")]).actuary(active=[active(1)])
    assert (rollcheck.run(case.path).verdict, rollcheck.audit(case.path).audit["unexplained"]) == (
        "attention",
        1,
    )
    with pytest.warns(UserWarning, match="line 3"):
        assert rollcheck.read(case.folder / "active.csv", "active")["annual_pay"].to_list() == [
            50_010,
            None,
        ]


def test_every_command_option_key_and_field_is_documented():
    commands = (DOCS / "commands.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(app).commands.items():
        options = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        assert [word for word in (f"rollcheck {name}", *options) if word not in commands] == []
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    keys = {
        field.alias or key
        for model in vars(plan_model).values()
        if isinstance(model, type) and issubclass(model, plan_model.PlanTable)
        for key, field in model.model_fields.items()
    }
    assert [
        key for key in keys | FIELDS.keys() if not re.search(rf"[`\[.{{] ?{key}\b|\b{key} =", text)
    ] == []
