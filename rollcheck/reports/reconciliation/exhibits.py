"""The reconciliation's tables, for the report and for the financial auditor's workbook."""

from decimal import Decimal

import polars as pl

from rollcheck.checks.rules.postings import missing_reports
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.statements import GROUPS, Statement
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.reconciliation.files import counts, gap_of, members_of
from rollcheck.reports.reconciliation.words import basis_in_words, label_of, money, result_of
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Exhibit,
    Figure,
    Folded,
    Grid,
    Section,
)
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS
from rollcheck.schemas.registers import BLANK, Register

_MEMBERS_SHOWN = 10
_WORKBOOK = "reconciliation.xlsx"
_PERIODS = {52: "weekly", 26: "biweekly", 24: "semimonthly", 12: "monthly", 4: "quarterly"}


def reconciliation_section(run: Run) -> Section | None:
    if not run.statements:
        return None
    blocks: list[Block] = []
    for each in run.statements:
        blocks += [_gap(each), _largest(each), _employers(each, in_brief=True)]
    grids = [_grid(each, run) for each in run.registers.values() if each.is_dated]
    return Section("The reconciliation", [*blocks, *grids, _counts(run)], _intro(run))


def write_workbook(run: Run, outbox: Outbox) -> None:
    if not run.statements:
        return
    about = Exhibit(
        f"{run.plan.name}: the census reconciled to the financial statements",
        ["Figure", "Result", "Financial statements", "Unexplained"],
        [
            [
                each.bridge.measure.label,
                result_of(each.tie, run).text,
                *(Figure(each.lines[n].amount, "cents") if each.tie else None for n in (-1, -2)),
            ]
            for each in run.statements
        ],
        _intro(run),
    )
    with outbox.workbook(_WORKBOOK) as book:
        book.write_exhibits(
            "Summary", [about, *(bridge_exhibit(each, run) for each in run.statements)]
        )
        if gaps := [gap for each in run.statements if (gap := _gap(each)).rows]:
            book.write_exhibits("The census's gap", gaps)
        book.write_exhibits(
            "By employer", [_employers(each, in_brief=False) for each in run.statements]
        )
        book.write_exhibits("Membership", [_counts(run)])
        for each in run.statements:
            members = members_of(each.bridge).drop("measure")
            # The CSV file has them all. Those with a gap, and then the largest, are kept here.
            if members.height > min(EXCEL_ROWS, run.plan.report.workbook_rows):
                largest = members.sort(
                    pl.col("gap").abs(),
                    pl.col("amount").abs(),
                    descending=True,
                    maintain_order=True,
                )
                book.write_list(
                    f"{each.bridge.measure.label[:21]} (largest)",
                    largest.head(run.plan.report.workbook_rows),
                )
            else:
                book.write_list(each.bridge.measure.label, members, {"item": 16})


def _intro(run: Run) -> str:
    year = run.plan.fiscal_year
    basis = basis_in_words(run) if "covered_payroll" in run.reconciliation.bridges else ""
    return f"The year is {year.start} to {year.end}. {basis}".strip()


def bridge_exhibit(statement: Statement, run: Run) -> Exhibit:
    """Lay a bridge out with live sums: the statement's figure is typed, and the rest follows."""
    bridge, lines = statement.bridge, statement.lines
    paid = lines[: len(bridge.items) + 1]
    rows: list[list[Cell]] = [
        [
            label_of(each.item, bridge.measure),
            each.basis,
            each.members,
            Figure(each.amount, "cents"),
        ]
        for each in paid
    ]
    total = "Estimate" if bridge.basis == "estimate" else "Register"
    rows.append(
        [total, bridge.basis, None, Figure(bridge.paid(), "cents", "=SUM(D{first}:D{previous})")]
    )
    for each in lines[len(paid) :]:
        formula = "=D{next}-SUM(D{above}:D{previous})" if each.item == "unexplained" else ""
        rows.append(
            [
                label_of(each.item, bridge.measure),
                each.basis,
                None,
                Figure(each.amount, "cents", formula),
            ]
        )
    note = f"This is an estimate, within {money(bridge.reach(), run)} either way." * (
        bridge.basis == "estimate"
    )
    return Exhibit(
        bridge.measure.label, ["", "Basis", "Members", "Amount"], rows, note, [0, len(paid), -1]
    )


def _gap(statement: Statement) -> Exhibit:
    bridge = statement.bridge
    found = gap_of(bridge)
    rows: list[list[Cell]] = [
        [label_of(item, bridge.measure).partition(":")[0], members, Figure(amount, "cents")]
        for item, members, amount in found
    ]
    if rows:
        net = Figure(sum(each[2] for each in found), "cents", "=SUM(C{first}:C{previous})")
        rows.append(["In all", bridge.gaps.height, net])
    return Exhibit(
        f"{bridge.measure.label}: the census's own gap",
        ["", "Members", "Register less census, a year"],
        rows,
        "What the members' own rows do not explain. Each is a question, and counts towards "
        "materiality.",
        [-1],
    )


def _largest(statement: Statement) -> Block:
    """List each line's largest members, to be opened from the bridge."""
    bridge, opened = statement.bridge, []
    members = members_of(bridge).sort(
        pl.col("gap").abs(), pl.col("amount").abs(), descending=True, maintain_order=True
    )
    for item in bridge.items:
        own = members.filter(item=item)
        rows: list[list[Cell]] = [
            [member, *(Figure(each, "cents") for each in amounts)]
            for member, *amounts in own.head(_MEMBERS_SHOWN).drop("measure", "item").iter_rows()
        ]
        more = own.height - len(rows)
        note = f"{more:,} more are in reconciliation-members.csv." * bool(more)
        headers = ["Member", "Census", "Paid", "Paid less census", "Gap"]
        opened.append(
            Exhibit(f"{label_of(item, bridge.measure)} ({own.height:,})", headers, rows, note)
        )
    return Folded(
        f"{bridge.measure.label}: each line's members", [each for each in opened if each.rows]
    )


def _employers(statement: Statement, *, in_brief: bool) -> Exhibit:
    bridge, by_employer = statement.bridge, statement.by_employer
    items = [line.item for line in next(iter(by_employer.values()), ())]
    used = [
        n
        for n, item in enumerate(items)
        if item in ("census", "unexplained") or any(own[n].amount for own in by_employer.values())
    ]
    is_closed = "statement" in items
    ordered = sorted(
        by_employer.items(), key=lambda each: -abs(each[1][-2].amount) if is_closed else 0
    )
    rows: list[list[Cell]] = [
        [employer, *(Figure(lines[n].amount, "dollars" if in_brief else "cents") for n in used)]
        for employer, lines in ordered
    ]
    if in_brief and (len(rows) < 2 or not (is_closed or bridge.gaps.height)):
        rows = []
    if rows:
        totals = (sum((own[n].amount for own in by_employer.values()), Decimal(0)) for n in used)
        sums = (
            Figure(
                total,
                "dollars" if in_brief else "cents",
                f"=SUM({letter}{{first}}:{letter}{{previous}})",
            )
            for total, letter in zip(totals, "BCDEFGHIJKLM", strict=False)
        )
        rows.append(["All", *sums])
    headers = ["Employer", *(items[n].replace("-", " ").capitalize() for n in used)]
    title = f"{bridge.measure.label}, by employer" + " (an estimate)" * (bridge.basis == "estimate")
    return Exhibit(title, headers, rows, strong=[-1], complete_in=_WORKBOOK)


def _grid(register: Register, run: Run) -> Grid:
    """Show each employer's reports through the year, with those that are missing or doubled."""
    name = register.name
    missing = missing_reports(register, run.reconciliation.people[name])
    cells = pl.concat(
        [
            register.periods.filter(pl.col("is_whole") | pl.col("is_repeated")).select(
                "employer",
                "per_year",
                "date",
                "members",
                state=pl.when("is_repeated").then(pl.lit("doubled")).otherwise(pl.lit("reported")),
            ),
            missing.select(
                "employer", "per_year", "date", members=pl.lit(0, pl.Int64), state=pl.lit("missing")
            ),
        ]
    ).sort("employer", "per_year", "date")
    rows = [
        (
            f"{'All' if employer == BLANK else employer}, {_PERIODS[int(str(per_year))]}",
            own.select("state", pl.format("{}: {} members", "date", "members")).rows(),
        )
        for (employer, per_year), own in cells.group_by("employer", "per_year", maintain_order=True)
    ]
    rows.sort(key=lambda row: all(state == "reported" for state, _ in row[1]))
    return Grid(
        f"The {name} register's reports, from {register.year.start} to {register.year.end}", rows
    )


def _counts(run: Run) -> Exhibit:
    by_item: dict[str, dict[str, int]] = {}
    for measure, item, members in counts(run):
        by_item.setdefault(item, {})[measure] = members
    kinds = [kind for kind in GROUPS if kind in run.valued]
    always = ("last year", "census", "unexplained", "statement")
    rows: list[list[Cell]] = [
        [item.capitalize(), *(own.get(f"{kind}_count") for kind in kinds)]
        for item, own in by_item.items()
        if item in always or any(own.values())
    ]
    if run.movement:
        place = next(
            (n for n, row in enumerate(rows) if row[0] in ("Stated", "Unexplained")), len(rows)
        )
        valued = (
            Figure(
                run.valued[kind].height, "count", f"=SUM({letter}{{first}}:{letter}{{previous}})"
            )
            for kind, letter in zip(kinds, "BCD", strict=False)
        )
        rows.insert(place, ["Census", *valued])
    strong = [n for n, row in enumerate(rows) if row[0] in ("Last year", "Census", "Statement")]
    return Exhibit(
        "Membership, by GASB 67's groups",
        ["", *(GROUPS[kind][0] for kind in kinds)],
        rows,
        strong=strong,
    )
