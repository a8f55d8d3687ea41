"""Writes the demo plan's files as a retirement system would send them."""

import io
from importlib.resources import files
from pathlib import Path
from string import Template

import polars as pl

from rollcheck.demo.actuary import valuation_files
from rollcheck.demo.faults import FAULTS, STRAY_COMMA, plant
from rollcheck.demo.population import DEATH_RATES, LAST_DATE, Generator, Population
from rollcheck.demo.registers import true_registers, with_faults
from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import Kind

ANSWER_KEY = "answer-key.csv"
NAMES: dict[Kind, str] = {
    "active": "actives.csv",
    "inactive": "inactives.csv",
    "retiree": "payees.csv",
}
_PERSON = {
    "member_id": "Member No", "ssn": "SSN", "last_name": "Last Name", "first_name": "First Name",
    "sex": "Gender", "birth_date": "DOB", "hire_date": "Hire Date", "service": "Credited Service",
    "employer": "Employer", "division": "Division", "tier": "Tier",
}  # fmt: skip
_BALANCE = {"contribution_balance": "Account Balance"}
_HEADERS: dict[Kind, dict[str, str]] = {
    "active": {
        **_PERSON, "annual_pay": "Annual Salary", "contributions": "Annual Contributions",
        **_BALANCE, "fte": "FTE",
    },
    "inactive": {
        **_PERSON, "termination_date": "Term Date", "vested": "Vested",
        "monthly_benefit": "Monthly Deferred Benefit", **_BALANCE,
    },
    "retiree": {
        **_PERSON, "payee_type": "Payee Type", "retirement_date": "Retirement Date",
        "monthly_benefit": "Monthly Benefit", "option": "Option", "survivor_percent": "Survivor %",
        "beneficiary_birth_date": "Beneficiary DOB", "benefit_end_date": "Benefit End Date",
        "first_benefit": "Original Monthly Benefit", "average_pay": "Annual Final Average Pay",
    },
}  # fmt: skip
_US_DATE = "%m/%d/%Y"


def write_demo(
    folder: Path, members: int, seed: int, faulty: float = 0.02, *, registers: bool = False
) -> Path:
    """Write the demo's files to a folder, and return the path of its plan file.

    Refuse to overwrite files of the same names unless they are from an earlier demo.
    """
    generator = Generator(seed)
    clean = generator.population(members)
    population, key = plant(clean, faulty, generator.random)
    payroll = (
        clean.now["active"]
        .group_by(Employer="employer")
        .agg(Payroll=(pl.col("annual_pay").sum() / 1000).round().cast(pl.Int64))
    )
    exits = {"member_id": "Member No", "ssn": "SSN", "birth_date": "DOB", "left": "Date"}
    theirs = valuation_files(population, _plan(clean, {}))
    contents = {
        "plan.toml": _plan(clean, theirs).encode(),
        "prior/plan.toml": _prior_plan().encode(),
        **{NAMES[kind]: census_file(kind, rows) for kind, rows in population.now.items()},
        **{
            f"prior/{NAMES[kind]}": census_file(kind, rows)
            for kind, rows in population.last.items()
        },
        **{f"actuary/{NAMES[kind]}": _csv(rows) for kind, rows in theirs.items()},
        "deaths.csv": _csv(population.deaths.rename(exits)),
        "refunds.csv": _csv(population.refunds.rename(exits)),
        "payroll-by-employer.csv": _csv(payroll.sort("Employer")),
        ANSWER_KEY: _csv(key),
    }
    if registers:
        untouched = clean.now["active"].join(key, on="member_id", how="anti")["member_id"]
        contents |= _with_registers(
            contents["plan.toml"].decode(), clean, untouched if faulty else None
        )
    in_the_way = [name for name in contents if (folder / name).exists()]
    if in_the_way and ANSWER_KEY not in in_the_way:
        raise RollcheckError(
            f"{folder / in_the_way[0]}: it is not the demo's. Choose an empty folder."
        )
    for name, data in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder / "plan.toml"


def _with_registers(plan: str, clean: Population, untouched: pl.Series | None) -> dict[str, bytes]:
    """Return the registers' files, and the plan with totals that they are bridged to."""
    true = true_registers(clean)
    sent = true if untouched is None else with_faults(true, untouched)
    paid = dict(true.payments.group_by("type").agg(pl.sum("amount")).rows())
    totals = Template(
        (files("rollcheck.demo") / "registers.toml").read_text(encoding="utf-8")
    ).substitute(
        {
            name: round(true.payroll[name].sum())
            for name in ("contributions", "employer_contributions")
        },
        benefit_payments=round(paid.get("benefit", 0)),
        refunds=round(paid.get("refund", 0)),
    )
    start, end = plan.index('[[totals]]\nname = "Covered payroll"'), plan.index("[[gates]]")
    by_employer = true.payroll.group_by(Employer="employer").agg(
        Payroll=pl.sum("pay").round().cast(pl.Int64)
    )
    return {
        "plan.toml": (plan[:start] + totals + plan[end:]).encode(),
        "payroll.csv": _csv(sent.payroll),
        "payments.csv": _csv(sent.payments),
        "payroll-by-employer.csv": _csv(by_employer.sort("Employer")),
    }


def _csv(frame: pl.DataFrame) -> bytes:
    data = io.BytesIO()
    frame.write_csv(data, date_format=_US_DATE, float_precision=2)
    return data.getvalue()


def census_file(kind: Kind, rows: pl.DataFrame) -> bytes:
    rows = rows.with_columns(pl.col(pl.Date).dt.strftime(_US_DATE))
    for fault in FAULTS if "fault" in rows.columns else ():
        rows = rows.with_columns(
            pl.when(fault=fault.name).then(pl.lit(text)).otherwise(name).alias(name)
            for name, text in fault.text.items()
        )
    headers = _HEADERS[kind]
    return _csv(rows.select(list(headers)).rename(headers)).replace(STRAY_COMMA.encode(), b",")


def _plan(clean: Population, theirs: dict[Kind, pl.DataFrame]) -> str:
    totals = {kind: round(rows["accrued_liability"].sum()) for kind, rows in theirs.items()}
    reported = ", ".join(f"{kind} = {total}" for kind, total in totals.items() if total > 0)
    benefits = round(clean.now["retiree"]["monthly_benefit"].sum() * 12)
    died = clean.last["retiree"].join(clean.deaths, on="member_id", how="semi")
    paid_to_the_dead = round(died["monthly_benefit"].sum() * 6)
    return Template((files("rollcheck.demo") / "plan.toml").read_text(encoding="utf-8")).substitute(
        reported=f"{{ {reported} }}",
        assets=round(sum(totals.values()) * 0.78, -3),
        active_count=clean.now["active"].height,
        benefit_payments=benefits + paid_to_the_dead,
        paid_to_the_dead=paid_to_the_dead,
        death_rates="{ " + ", ".join(f"{age} = {rate}" for age, rate in DEATH_RATES.items()) + " }",
    )


def _prior_plan() -> str:
    tables = "".join(f'\n[files.{kind}]\npath = "{name}"\n' for kind, name in NAMES.items())
    return (
        f'[plan]\nname = "Example Retirement System"\nvaluation_date = {LAST_DATE}\n'
        f'warehouse = "../census.duckdb"\n{tables}'
    )
