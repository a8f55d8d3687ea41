"""Has an installed release write what its users would have stored, and packs it into a zip.

Run it with the release's own Python: `python pin_release.py releases/VERSION.zip`.
Every person in the files is invented.
"""

import csv
import subprocess
import sys
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path

import openpyxl

HEADER = "Member No,SSN,Name,Gender,DOB,Hire Date,Service,Employer,Salary\n"
FILES = {
    "2024/plan.toml": """\
[plan]
name = "Pinned"
valuation_date = 2024-06-30
[files.active]
path = "actives.csv"
[files.retiree]
path = "payees.csv"
""",
    "2024/actives.csv": HEADER
    + """\
A1,412-55-7001,Aldaby Arel,M,02/15/1871,02/20/2010,14,E1,49100
A2,412-55-7002,Brevanto Brisa,F,03/15/1972,03/20/2010,14,E1,49200
A3,412-55-7003,Cavecott Corin,M,04/15/1973,04/20/2010,14,E1,49300
A4,412-55-7004,Dornellin Dalen,F,05/15/1974,05/20/2010,14,E2,49400
A5,412-55-7005,Elmiford Emra,M,06/15/1975,06/20/1988,14,E2,49500
A6,412-55-7006,Farrimont Fenna,F,07/15/1976,07/20/2010,14,E2,49600
A7,412-55-7007,Galdoby Galen,M,08/15/1977,08/20/2010,13,E2,49700
""",
    "2024/payees.csv": """\
Member No,Gender,DOB,Payee Type,Annual Benefit
R1,F,01/01/1905,Retiree,30000
R2,M,01/01/1940,Retiree,20000
""",
    "2025/plan.toml": """\
[plan]
name = "Pinned"
valuation_date = 2025-06-30
prior = "../2024/plan.toml"
[files.active]
path = "actives.csv"
[files.retiree]
path = "payees.csv"
[[fills]]
name = "assumed-service"
file = "active"
field = "service"
method = "constant"
value = 60
reason = "A figure that a steward will have to correct."
[[totals]]
name = "Payroll"
measure = "active_payroll"
amount = 353200
tolerance = 0
[actuary.retiree]
path = "payees.csv"
""",
    "2025/actives.csv": HEADER
    + """\
A1,412-55-7001,Aldaby Arel,M,02/15/1871,02/20/2010,15,E1,50100
A2,412-55-7002,Brevanto Brisa,F,03/15/1972,03/20/2010,15,E1,
A3,412-55-7003,Cavecott Corin,M,04/15/1973,04/20/2010,15,E1,5
A4,412-55-7004,Dornellin Dalen,F,05/15/1974,05/20/2010,,E2,50400
A5,412-55-7005,Elmiford Emra,M,06/15/1975,06/20/1988,15,E2,50500
A6,412-55-7006,Farrimont Fenna,F,07/15/1976,07/20/2010,15,E2,50600
A6,412-55-7006,Farrimont Fenna,F,07/15/1976,07/20/2010,15,E2,50600
A7,412-55-7007,Galdoby Galen,M,08/15/1977,08/20/2010,14,E2,5070000
A8,412-55-7008,Hestorin Hollin,F,09/15/1990,09/20/2024,0.8,E2,50700
Total records: 10
""",
    "2025/payees.csv": """\
Member No,Gender,DOB,Payee Type,Annual Benefit
R1,F,01/01/1905,Retiree,30000
R2,M,01/01/1940,Retiree,20000
""",
    "by-ssn/plan.toml": """\
[plan]
name = "By SSN"
valuation_date = 2025-06-30
[files.active]
path = "actives.csv"
""",
    "by-ssn/actives.csv": """\
SSN,Gender,DOB,Service,Salary
412-55-7011,M,02/15/1971,15,5
412-55-7012,F,03/15/1972,15,50200
""",
}


def rollcheck(*arguments):
    done = subprocess.run([sys.executable, "-m", "rollcheck", *arguments], capture_output=True)
    assert done.returncode in (0, 1), done.stderr
    assert arguments[0] in ("run", "audit") or done.returncode == 0, done.stdout


def type_answers(year, answers, path):
    """`answers` maps (rule, member_id) to (decision, corrected_value)."""
    book = openpyxl.load_workbook(f"{year}/out/exceptions.xlsx")
    for (rule, member_id), typed in answers.items():
        headers = [cell.value for cell in book[rule][1]]
        row = next(r for r in book[rule].iter_rows(min_row=2) if r[0].value == member_id)
        for header, value in zip(("decision", "corrected_value"), typed, strict=True):
            row[headers.index(header)].value = value
    book.save(path)


def answer(year, answers):
    rollcheck("run", f"{year}/plan.toml", "--direct")
    type_answers(year, answers, "typed.xlsx")
    rollcheck("answers", f"{year}/plan.toml", "typed.xlsx", "--by", "Data office")
    Path("typed.xlsx").unlink()


def work_through_two_years():
    answer(
        "2024",
        {
            ("age-out-of-range", "A1"): ("correct", "1971-02-15"),
            ("age-out-of-range", "R1"): ("correct", "1950-01-01"),
            ("hired-too-young", "A5"): ("accept", None),
        },
    )
    rollcheck("run", "2024/plan.toml", "--direct")
    answer(
        "2025",
        {
            ("missing-value", "A2"): ("correct", "50"),
            ("pay-too-low", "A3"): ("exclude", None),
            ("service-too-long", "A4"): ("correct", "15"),
            ("duplicate-row", "A6"): ("exclude", None),
            ("pay-too-high", "A7"): ("accept", None),
            ("control-total", None): ("accept", None),
        },
    )
    with Path("2025/out/exceptions.csv").open(newline="") as file:
        [accepted] = [row for row in csv.DictReader(file) if row["rule"] == "pay-too-high"]
    rollcheck("decisions", "2025/plan.toml", "--undo", accepted["exception_id"], "--by", "Auditor")
    answer("2025", {("pay-too-low", "A2"): ("correct", "50,200")})
    rollcheck("audit", "2025/plan.toml", "--direct")
    rollcheck("decisions", "2025/plan.toml", "--export", "log.csv")
    # Answered, and not yet recorded.
    type_answers("2025", {("pay-too-high", "A7"): ("correct", "50700")}, "answered.xlsx")

    rollcheck("run", "by-ssn/plan.toml", "--direct")
    with Path("by-ssn/out/exceptions.csv").open(newline="") as file:
        [low] = csv.DictReader(file)
    answer("by-ssn", {("pay-too-low", low["member_id"]): ("correct", "50100")})
    rollcheck("run", "by-ssn/plan.toml", "--direct")


def type_on_questions(decision, has_proposal, path):
    book = openpyxl.load_workbook("season/out/exceptions.xlsx")
    headers = [cell.value for cell in book["Questions"][1]]
    for cells in book["Questions"].iter_rows(min_row=2):
        row = dict(zip(headers, cells, strict=True))
        if row["state"].value == "open" and bool(row["proposed"].value) == has_proposal:
            row["decision"].value = decision
    book.save(path)


def work_through_a_season():
    """Needs 0.2.0 or later: whole questions, liabilities and a sign-off."""
    rollcheck("demo", "season", "--members", "150", "--direct")
    type_on_questions("proposed", True, "typed.xlsx")
    rollcheck("answers", "season/plan.toml", "typed.xlsx", "--by", "Data office")
    Path("typed.xlsx").unlink()
    rollcheck("audit", "season/plan.toml", "--direct")
    rollcheck("sign-off", "season/plan.toml", "--by", "Director", "--despite", "The rest is small.")
    # Answered, and not yet recorded.
    type_on_questions("accept", False, "season-answered.xlsx")


def main(target):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, text in FILES.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8", newline="\n")
        work_through_two_years()
        if target.stem != "0.1.0":
            work_through_a_season()
        with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(each for each in Path().rglob("*") if each.is_file()):
                assert scratch.encode() not in path.read_bytes(), path
                archive.write(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
