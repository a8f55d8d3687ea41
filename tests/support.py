"""Builds small plans for tests."""

import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import rollcheck
from rollcheck.cli.main import app
from rollcheck.flows.audit import compute_audit
from rollcheck.flows.census import check_census
from rollcheck.flows.launch import run_plan
from rollcheck.intake.receive import receive_tables
from rollcheck.intake.tables import open_tables
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.settings import Settings
from rollcheck.schemas.plan import FileOptions
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not here")
COMMAND = [sys.executable, "-m", "rollcheck"]
VALUATION = date(2025, 6, 30)


def tool(*names):
    """A program's path. Without it the test is skipped, except in CI."""
    for name in names:
        if path := shutil.which(name):
            return path
    stop = pytest.fail if os.environ.get("ROLLCHECK_REQUIRE_TOOLS") else pytest.skip
    return stop(f"{names[0]} is not installed")


def _person(number):
    return {
        "member_id": f"{number:05}",
        "sex": "FM"[number % 2],
        "birth_date": f"{1965 + number % 20}-{1 + number % 12:02}-{1 + number % 28:02}",
        "hire_date": f"{2008 + number % 7}-{1 + number % 11:02}-{1 + number % 27:02}",
        "service": 10,
    }


def active(number, **changes):
    return {**_person(number), "annual_pay": 50_000 + number % 997 * 10, **changes}


def inactive(number, **changes):
    return {**_person(number), "termination_date": "2024-01-31", **changes}


def retiree(number, **changes):
    born = f"{1945 + number % 15}-{1 + number % 12:02}-{1 + number % 28:02}"
    usual = {"payee_type": "retiree", "retirement_date": "2020-01-01", "annual_benefit": 24_000}
    return {**_person(number), "birth_date": born, **usual, **changes}


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fill(method, name="fix", file="active", **keys):
    """A [[fills]] entry. A dict's value is written as an inline table."""

    def toml(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
        return json.dumps(value)

    entries = {"name": name, "file": file, "method": method, "reason": "Because.", **keys}
    return "\n[[fills]]\n" + "".join(f"{key} = {toml(value)}\n" for key, value in entries.items())


def read_bytes(data, kind="active", **options):
    """Read a file's bytes as a run would."""
    data = data.encode() if isinstance(data, str) else data
    options = FileOptions(**options)
    tables = open_tables("file", data, options, kind)
    return receive_tables(tables, kind, options, VALUATION, key=lambda: "k" * 32)


def column(received, name):
    return [None if value is None else str(value) for value in received.records[name]]


def found(run, *columns):
    """Every exception, by default as (member_id, rule)."""
    return sorted(run.exceptions.select(columns or ["member_id", "rule"]).rows(), key=str)


def expect(*pairs):
    return sorted(((f"{n:05}" if n else None, rule) for n, rule in pairs), key=str)


def answer(case, member_id, rule, decision, value=None, **keys):
    """An answer to the member's exception under a rule in the last run; to an open one, if any."""
    rows = [
        r for r in case.rows("exceptions.csv") if (r["member_id"], r["rule"]) == (member_id, rule)
    ]
    row = min(rows, key=lambda row: row["state"] != "open")
    return Answer(row["exception_id"], decision, value, **keys)


def decide(case, member_id, rule, decision, value=None, by="Steward", **keys):
    return record(case.chain, [answer(case, member_id, rule, decision, value, **keys)], by)


def decide_all(case, *answers):
    """Each is (member number, rule, decision), then any value and field. All must be taken."""
    given = [
        answer(
            case, f"{n:05}" if n else "", rule, decision, *rest[:1], field=(*rest, None, None)[1]
        )
        for n, rule, decision, *rest in answers
    ]
    receipt = record(case.chain, given, "Steward")
    assert ([each.why for each in receipt.refused], receipt.recorded) == ([], len(answers))


def question(case, member_id):
    """The member's open question in the last run, or else the first; "" is a group's."""
    rows = [row for row in case.rows("questions.csv") if row["member_id"] == member_id]
    return min(rows, key=lambda row: row["state"] != "open")


def reply(case, member_id, decision, value=None, **keys):
    """Answers the member's question. Returns why it was refused, if it was."""
    given = Answer(question(case, member_id)["question_id"], decision, value, **keys)
    return [each.why for each in record(case.chain, [given], "Steward").refused]


def states(run):
    """Every exception as (member number, rule, state)."""
    rows = run.exceptions.select("member_id", "rule", "state").rows()
    return sorted((int(member or 0), rule, state) for member, rule, state in rows)


def valued(run, name, kind="active"):
    return run.valued[kind][name].to_list()


def type_into(path, answers, **cells):
    """`answers` maps (sheet, member_id) to (decision, corrected_value). `cells` go in each too."""
    book = openpyxl.load_workbook(path)
    for (name, member_id), (decision, value) in answers.items():
        headers = [cell.value for cell in book[name][1]]
        row = next(r for r in book[name].iter_rows(min_row=2) if r[0].value == member_id)
        for header, typed in {"decision": decision, "corrected_value": value, **cells}.items():
            row[headers.index(header)].value = typed
    book.save(path)


def contents(folder):
    """Every file's name and bytes, with workbooks unpacked."""
    for path in (each for each in folder.rglob("*") if each.is_file()):
        yield path.name.encode()
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                yield from map(book.read, book.namelist())
        else:
            yield path.read_bytes()


def cli(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def shell(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


class Case:
    """A folder with a plan in it."""

    def __init__(self, folder, valuation_date=VALUATION):
        self.folder, self.valuation_date = folder, valuation_date
        self.path, self.out = folder / "plan.toml", folder / "out"
        self.warehouse = folder / "census.duckdb"
        self.about = ""

    def write(self, extra="", *, options="", **kinds):
        """`options` go in the first kind's table; `extra` follows all the files."""
        text = f'[plan]\nname = "Test"\nvaluation_date = {self.valuation_date}\n{self.about}\n'
        for kind, rows in kinds.items():
            write_rows(self.folder / f"{kind}.csv", rows)
            text += f'[files.{kind}]\npath = "{kind}.csv"\n{options}\n'
            options = ""
        self.path.write_text(text + extra, encoding="utf-8")
        return self

    def last_year(self, extra="", *, years=1, options="", **kinds):
        earlier = self.valuation_date.replace(year=self.valuation_date.year - years)
        self.about += 'prior = "prior/plan.toml"\n'
        return Case(self.folder / "prior", earlier).write(extra, options=options, **kinds)

    def next_year(self, name):
        """A case in a folder beside this one's, with this as its prior year."""
        later = Case(
            self.folder.with_name(name),
            self.valuation_date.replace(year=self.valuation_date.year + 1),
        )
        later.about = f'prior = "../{self.folder.name}/plan.toml"\n'
        return later

    def actuary(self, **kinds):
        for kind, rows in kinds.items():
            write_rows(self.folder / f"actuary-{kind}.csv", rows)
            self.append(f'\n[actuary.{kind}]\npath = "actuary-{kind}.csv"\n')
        return self

    def append(self, text):
        self.path.write_text(self.path.read_text(encoding="utf-8") + text, encoding="utf-8")

    @property
    def chain(self):
        return load_chain(load_plan(self.path))

    def compute(self):
        """The run, with nothing stored or written."""
        return check_census(Settings(self.chain))

    def compare(self):
        return self.compute_and_compare()[1]

    def compute_and_compare(self):
        return compute_audit(Settings(self.chain))

    def run_with(self, before_step):
        """Runs, and calls `before_step` with each step's name."""
        return run_plan(self.path, None, audit=False, direct=True, progress=before_step)

    def run(self):
        return rollcheck.run(self.path)

    def rows(self, name):
        return read_rows(self.out / name)

    def snapshot(self):
        files = [self.warehouse, *self.out.rglob("*")]
        return {path: path.read_bytes() for path in files if path.is_file()}
