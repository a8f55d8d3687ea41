"""Everything that the verdict depends on, stated as expectations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from rollcheck.checks.suite import Expectation, SuiteResult, run_suite
from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.proofs import Proof
from rollcheck.reconcile.totals import Books, TieOut, diagnose
from rollcheck.schemas.exceptions import IS_OPEN
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.plan import Gate
from rollcheck.schemas.received import Received


@dataclass(frozen=True)
class Verdict:
    suite: SuiteResult
    tie_outs: list[TieOut]
    gates: list[tuple[Expectation, bool]]  # the plan's limits, and whether each was kept

    @property
    def ready(self) -> bool:
        return self.suite.success

    @property
    def word(self) -> str:
        return "ready" if self.ready else "attention"


def judge(books: Books, ties: list[TieOut], proofs: list[Proof]) -> Verdict:
    open_errors = books.exceptions.filter(IS_OPEN, severity="error").height
    missing = sum(len(each.missing_columns) for each in books.received.values())
    expectations = [
        *(
            Expectation(
                tie.name,
                "total",
                None if tie.census is None else float(tie.census),
                float(tie.statement - tie.allowed),
                float(tie.statement + tie.allowed),
            )
            for tie in ties
        ),
        *(
            each
            for gate in books.plan.gates
            for each in _limits(gate, books.received, books.ledger)
        ),
        *(
            Expectation(p.name, "proof", float(abs(p.difference)), 0, float(p.tolerance))
            for p in proofs
        ),
        Expectation("Open errors", "errors", open_errors, 0, 0),
        Expectation("Missing columns", "columns", missing, 0, 0),
    ]
    suite = run_suite(f"{books.plan.name} {books.plan.valuation_date}", expectations)
    judged = [replace(tie, passed=number not in suite.failed) for number, tie in enumerate(ties)]
    return Verdict(
        suite,
        [diagnose(tie, judged, books) for tie in judged],
        [
            (e, number not in suite.failed)
            for number, e in enumerate(expectations)
            if e.topic == "gate"
        ],
    )


def _limits(gate: Gate, received: Mapping[Kind, Received], ledger: Ledger) -> Iterator[Expectation]:
    """Each limit is a share of the records as received."""
    records = received[gate.file].records
    counts = []
    if gate.field:
        label = f"{gate.file} {FIELDS[gate.field].label}"
        filled = ledger.changes.filter(file=gate.file, field=gate.field, cause="fill")
        counts += [
            (f"Share of {label} missing", records[gate.field].null_count(), gate.max_missing),
            (f"Share of {label} filled", filled["row"].n_unique(), gate.max_filled),
        ]
    excluded = ledger.flows[gate.file, "excluded"]
    counts.append((f"Share of {gate.file} records excluded", excluded, gate.max_excluded))
    for name, count, limit in counts:
        if limit is not None:
            yield Expectation(name, "gate", count / max(1, records.height), 0, float(limit))
