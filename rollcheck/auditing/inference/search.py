"""Infers undocumented rules, as fills that reproduce the actuary's files."""

import polars as pl

from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.auditing.inference.evidence import Evidence, sampled
from rollcheck.auditing.inference.fields import FieldSearch
from rollcheck.auditing.inference.patterns import patterns
from rollcheck.auditing.inference.proof import infer_shares, prove
from rollcheck.auditing.inference.records import infer_merge, infer_removals
from rollcheck.auditing.inference.suggestion import Suggestion
from rollcheck.auditing.inference.terms import FEWEST
from rollcheck.auditing.inference.trial import Trial
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.records import NO_ROWS


def infer(
    run: Run, theirs: TheirFiles, pairing: Pairing, differences: pl.DataFrame
) -> tuple[list[Suggestion], list[str]]:
    """Return suggested fills in the order to apply them, and descriptions of what remains."""
    if differences["explained_by"].null_count() < 2:
        return [], []
    ledger = run.ledger.copy()
    ledger.versions = None  # nothing here is priced
    trial = Trial(run, theirs, pairing, ledger)
    for kind in run.valued:
        trial = infer_merge(trial, kind, even_of_kept_rows=False)
        infer_removals(trial, kind)
        if not any(each.fill.method == "merge" and each.fill.file == kind for each in trial.found):
            trial = infer_merge(trial, kind, even_of_kept_rows=True)
    differing = {}
    for kind in (each for each in theirs if each in trial.ledger.census):
        fields = (name for name in theirs[kind].fields if _may_be_inferred(name))
        rows = {n: trial.beside_theirs(kind, n).filter("differs")["row"] for n in fields}
        differing[kind] = {name: own for name, own in rows.items() if own.len() >= FEWEST}
        if differing[kind]:
            trial = _with_field_rules(trial, kind, differing[kind])
        for name in (each for each in differing[kind] if FIELDS[each].categorical):
            infer_shares(trial, kind, name)
    return trial.found, list(patterns(trial, {k: list(own) for k, own in differing.items()}))


def _may_be_inferred(name: str) -> bool:
    """Return whether a rule may be inferred for a field.

    Personal fields other than dates are excluded, because a rule would quote names or ids.
    """
    return not FIELDS[name].personal or FIELDS[name].type is Type.DATE


def _with_field_rules(trial: Trial, kind: Kind, differing: dict[str, pl.Series]) -> Trial:
    """Search for rules on the differing fields, and return the trial with them applied.

    A large file is searched on a sample, and once more if the whole file refutes a rule.
    """
    records, overlooked = trial.ledger.census[kind], NO_ROWS
    for is_last in (False, True):
        sample = Evidence.of(
            trial.run, kind, sampled(records, list(differing.values()), overlooked)
        )
        is_whole = sample.frame.height == records.height
        values = {name: trial.their_values(kind, name, sample.frame["row"]) for name in differing}
        search = FieldSearch(
            sample,
            sample if is_whole else Evidence(records, sample.valuation_date),
            {name: own["theirs"] for name, own in values.items()},
            {name: own["compared"].to_numpy() for name, own in values.items()},
            trial.theirs[kind].options,
        )
        proved = prove(trial, kind, search.rules())
        if is_last or is_whole or proved.harmed.is_empty():
            break
        overlooked = proved.harmed
    return proved.trial
