"""The auditor's workpaper."""

import hashlib
import subprocess

import docx
import pytest

import rollcheck
from tests.auditing.censuses import rows_of, workforce
from tests.auditing.test_findings import capped, decide
from tests.liability.bases import FULL
from tests.support import active, cli, tool


def written(case, name="workpaper.docx"):
    assert cli("workpaper", case.path).exit_code == 0
    document = docx.Document(case.folder / name)
    cells = (cell.text for table in document.tables for row in table.rows for cell in row.cells)
    return "\n".join([*(each.text for each in document.paragraphs), *cells])


@pytest.fixture
def audited(case):
    raw = rows_of(workforce(80), employer=lambda row: row["employer"].replace("C", "<b>C & D"))
    theirs = capped([row for row in raw if "C" not in row["employer"]])
    rollcheck.audit(case.write(FULL, active=raw).actuary(active=theirs).path)
    decide(case, "error", 0, "Told them on 3 July")
    decide(case, "rule", 1)
    cli("sample", case.path)
    return case


def test_it_gives_the_facts_and_leaves_the_conclusion_blank(audited):
    text = written(audited)
    digest = hashlib.sha256((audited.folder / "actuary-active.csv").read_bytes()).hexdigest()
    facts = (digest, "capped at 80000", "one employer, <b>C & D", "error, by Ann: Told them on 3")
    assert [each for each in facts if each not in text] == []
    assert "It is not evaluated. sample/sample.xlsx" in text
    assert "For the auditor to complete" in text


def test_an_earlier_workpaper_is_kept_and_a_plan_needs_no_actuary(case):
    case.write(active=[active(1)])
    (case.folder / "workpaper.docx").write_bytes(b"edited")
    assert "No file of the actuary's was compared" in written(case, "workpaper (2).docx")
    assert (case.folder / "workpaper.docx").read_bytes() == b"edited"


@pytest.mark.parametrize("names", [True, False])
def test_a_setting_leaves_names_out_of_it_and_of_the_report(case, names):
    raw = [active(1, name="Zed Quill", annual_pay=None), *workforce(30)[1:]]
    theirs = [raw[0] | {"annual_pay": 5}, *raw[1:]]
    case.write(f"[report]\nnames = {str(names).lower()}\n", active=raw).actuary(active=theirs)
    rollcheck.audit(case.path)
    decide(case, "error", note="Zed Quill has no pay")
    rollcheck.audit(case.path)
    texts = (written(case), (case.out / "report.html").read_text(encoding="utf-8"))
    assert ["Zed Quill" in each for each in texts] == [names, names]


@pytest.mark.slow
def test_libreoffice_lays_it_out(audited):
    written(audited)
    command = [
        tool("lowriter"),
        "--headless",
        "--convert-to",
        "pdf",
        "workpaper.docx",
    ]
    profile = f"-env:UserInstallation={(audited.folder / 'profile').as_uri()}"
    subprocess.run([*command, profile], cwd=audited.folder, check=True, capture_output=True)
    assert (audited.folder / "workpaper.pdf").read_bytes().startswith(b"%PDF")
