"""Everything that the verdict depends on, stated as expectations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rollcheck.checks.suites.aggregates import Expectation, SuiteResult, run_suite
from rollcheck.exceptions.questions.listing import Asking
from rollcheck.reconcile.clues import diagnose
from rollcheck.reconcile.gates import gate_limits
from rollcheck.reconcile.needed import missing_columns, unanswered_blanks, unanswered_columns
from rollcheck.reconcile.proofs import Proof
from rollcheck.reconcile.remedies import with_remedies
from rollcheck.reconcile.totals import TieOut, TotalsContext
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import IS_OPEN


@dataclass(frozen=True)
class Verdict:
    name: str
    expectations: list[Expectation]
    suite: SuiteResult
    tie_outs: list[TieOut]
    gates: list[tuple[Expectation, bool]]  # the plan's limits, and whether each was kept
    missing_columns: dict[Kind, list[str]]
    blanks: dict[tuple[Kind, str], int]  # missing needed values with no error or acceptance
    file_faults: Sequence[str] = ()  # found in the valuation files, once they were written
    export_faults: Sequence[str] = ()  # why each export that failed was not written

    def with_file_faults(self, faults: Sequence[str]) -> "Verdict":
        return replace(self._failing("Faults in the valuation files", faults), file_faults=faults)

    def with_export_faults(self, faults: Sequence[str]) -> "Verdict":
        return replace(self._failing("Exports that failed", faults), export_faults=faults)

    def _failing(self, name: str, faults: Sequence[str]) -> "Verdict":
        expectations = [*self.expectations, Expectation(name, "files", len(faults), 0, 0)]
        return replace(self, expectations=expectations, suite=run_suite(self.name, expectations))

    @property
    def ready(self) -> bool:
        return self.suite.success

    @property
    def word(self) -> str:
        return "ready" if self.ready else "attention"


def judge(
    context: TotalsContext, ties: list[TieOut], proofs: list[Proof], asking: Asking
) -> Verdict:
    """Decide the verdict by running one suite on tie-outs, gates, proofs and open faults."""
    open_errors = context.exceptions.filter(IS_OPEN, severity="error").height
    missing = missing_columns(context.received, context.ledger)
    blanks = unanswered_blanks(context.plan, context.ledger, context.exceptions)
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
            for gate in context.plan.gates
            for each in gate_limits(gate, context.received, context.ledger)
        ),
        *(
            Expectation(p.name, "proof", float(abs(p.difference)), 0, float(p.tolerance))
            for p in proofs
        ),
        Expectation("Open errors", "errors", open_errors, 0, 0),
        Expectation(
            "Missing columns", "columns", unanswered_columns(missing, context.exceptions), 0, 0
        ),
        Expectation("Other needed values missing", "columns", sum(blanks.values()), 0, 0),
        Expectation("Material questions", "errors", int(asking.questions["material"].sum()), 0, 0),
    ]
    if wanted := sum(total.is_wanted for total in context.plan.totals):
        expectations.append(Expectation("Statement figures wanted", "total", wanted, 0, 0))
    name = f"{context.plan.name} {context.plan.valuation_date}"
    suite = run_suite(name, expectations)
    # The tie-outs come first in the suite, so their numbers are their places in `ties`.
    judged = [replace(tie, passed=number not in suite.failed) for number, tie in enumerate(ties)]
    return Verdict(
        name,
        expectations,
        suite,
        with_remedies(
            [diagnose(tie, judged, context) for tie in judged], asking.proposals, context
        ),
        [
            (e, number not in suite.failed)
            for number, e in enumerate(expectations)
            if e.topic == "gate"
        ],
        missing,
        blanks,
    )
