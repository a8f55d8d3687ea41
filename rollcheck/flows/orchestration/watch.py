"""Reports the firings that could not report themselves, and frees their concurrency slots."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Crashed

from rollcheck.flows.orchestration import notices
from rollcheck.flows.orchestration.firing import TOLD, mark_as_told
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.reporting import NEEDS_ATTENTION
from rollcheck.schemas.plan import Plan

_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
_ABNORMAL_ENDS = {
    StateType.CANCELLED: "was cancelled",
    StateType.CRASHED: "crashed or was interrupted",
    StateType.FAILED: "failed",
}
_LONG_AGO = timedelta(
    days=1
)  # release 0.1.0 tagged none of its runs, and they are too old to report
# Under a frequent schedule, a firing often overlaps the last one. Notify only if that lasts.
_LONG_RUN = timedelta(minutes=5)


@dataclass
class Watch:
    client: SyncPrefectClient
    plans: Mapping[UUID, Plan]  # by deployment
    _blockers_told: set[UUID] = field(default_factory=set)

    def end_orphans(self) -> None:
        """Mark unfinished runs as crashed, and free their concurrency slots.

        Call it only when no firing of these plans can be running.
        """
        for run in self._runs(_UNFINISHED):
            state: State[None] = Crashed(message="`rollcheck serve` ended during the run.")
            self.client.set_flow_run_state(run.id, state, force=True)
        for deployment in map(self.client.read_deployment, self.plans):
            if limit := deployment.global_concurrency_limit:
                freed = GlobalConcurrencyLimitUpdate(active_slots=0)
                self.client.update_global_concurrency_limit(limit.name, freed)

    def report(self) -> None:
        # Prefect has no filter for the lack of a tag.
        for run in (each for each in self._runs(list(_ABNORMAL_ENDS)) if TOLD not in each.tags):
            assert run.deployment_id and run.state
            plan, due = self.plans[run.deployment_id], _in_local_time(run.expected_start_time)
            if "concurrency limit" in (run.state.message or ""):
                text = f"The firing at {due} was cancelled, as the one before was still going."
                is_news = self._has_new_long_run(run.deployment_id)
            else:
                text, is_news = f"The run of {due} {_ABNORMAL_ENDS[run.state.type]}.", True
            if is_news and datetime.now(UTC) - run.state.timestamp < _LONG_AGO:
                notices.tell(Outcome(_path_of(plan), summary={"plan": plan.name}, error=text))
            else:
                notices.log(_path_of(plan), text)
            mark_as_told(self.client, run)

    def _has_new_long_run(self, deployment: UUID) -> bool:
        long_runs = {
            run.id
            for run in self._runs(_UNFINISHED)
            if run.deployment_id == deployment
            if run.start_time and datetime.now(UTC) - run.start_time > _LONG_RUN
        }
        is_new = not long_runs <= self._blockers_told
        self._blockers_told |= long_runs
        return is_new

    def _runs(self, states: list[StateType]) -> list[FlowRun]:
        """List the latest page of runs in these states, oldest first."""
        wanted = filters.FlowRunFilter(
            deployment_id=filters.FlowRunFilterDeploymentId(any_=list(self.plans)),
            state=filters.FlowRunFilterState(
                type=filters.FlowRunFilterStateType(any_=states),
                name=filters.FlowRunFilterStateName(not_any_=[NEEDS_ATTENTION]),
            ),
        )
        latest_first = FlowRunSort.EXPECTED_START_TIME_DESC
        return self.client.read_flow_runs(flow_run_filter=wanted, sort=latest_first)[::-1]


def _path_of(plan: Plan) -> Path:
    return plan.path.resolve()


def _in_local_time(moment: datetime | None) -> str:
    return (moment or datetime.now(UTC)).astimezone().isoformat(timespec="seconds")
