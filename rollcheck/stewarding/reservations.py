"""Finds the reasons not to sign off a run. A sign-off covers only what the run read."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

import polars as pl

from rollcheck.exceptions.decisions.log import load_log
from rollcheck.pipeline.input_files import changes_since
from rollcheck.schemas.decisions import IS_REMARK
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import reading
from rollcheck.ssns import hide


def reservations(chain: Sequence[Plan], run: StoredRun) -> list[str]:
    """List each reason not to sign the plan's last run, as a sentence."""
    found = [] if run["verdict"] == "ready" else ["It is not Ready."]
    if _has_failed_audit(chain[0], run):
        found.append("The last audit did not pass.")
    found += _changed_inputs(chain, run)
    if later := load_log(chain).filter(~IS_REMARK, pl.col("decided_at") > run["started_at"]).height:
        found.append(f"Answers that wait for a run: {later:,}.")
    if later := _findings_decided_since_the_audit(chain):
        found.append(f"Decisions on findings that wait for an audit: {later:,}.")
    return found


def _has_failed_audit(plan: Plan, run: StoredRun) -> bool:
    """Return whether the year's last audit failed, even if a plain run came after it."""
    with reading(plan.warehouse) as store:
        results = history.runs_of(store, plan)["audit_passed"].drop_nulls()
    if results.len():
        return not results[-1]
    with suppress(OSError, ValueError, KeyError):  # format 7 kept the result in the folder alone
        return not json.loads((history.out_folder(plan, run) / "audit.json").read_bytes())["passed"]
    return False


def _findings_decided_since_the_audit(chain: Sequence[Plan]) -> int:
    plan = chain[0]
    with reading(plan.warehouse) as store:
        audits = history.runs_of(store, plan).drop_nulls("audit_passed")["started_at"]
        log = store.sql("FROM finding_decisions")
    own = log.filter(history.of_plans([plan], plan.warehouse), valuation_date=plan.valuation_date)
    return own.filter(pl.col("decided_at") > audits[-1]).height if audits.len() else 0


def _changed_inputs(chain: Sequence[Plan], run: StoredRun) -> Iterator[str]:
    """Yield a sentence for each input that has changed or gone since the run.

    Earlier years are checked too, back to one that was signed off and so is frozen.
    """
    with reading(chain[0].warehouse) as store:
        runs = [run, *takewhile(lambda each: not each["signed_at"], history.ancestors(store, run))]
        inputs = [store.inputs_of(each["run_id"]).rows() for each in runs]
    for plan, stored, files in zip(chain, runs, inputs, strict=False):
        if plan.archived:
            return
        # What was fetched is in the warehouse, and it is that which is signed.
        local = {plan.locate(name): digest for name, digest in files if not is_remote(name)}
        read = {plan.path: stored["plan_sha256"], **local}
        changes = changes_since(plan, read, is_audit=stored["audit_passed"] is not None)
        if stored is run:  # an earlier year's files may have been archived
            gone = [path for path in read if not path.is_file()]
            yield from (f"The input {hide(path.name)} has gone since the run." for path in gone)
            yield from changes
        else:
            yield from (f"For {plan.valuation_date}: {each}" for each in changes)
