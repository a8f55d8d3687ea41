"""Gets a plan's remote files and database results: live, or as an earlier run landed them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.intake.fetching.remote_files import names_like, remote_files
from rollcheck.intake.inputs import Inputs, MissingFileError, Stamp, changed_error
from rollcheck.intake.sources import Request, actuary_requests, census_requests, result_name
from rollcheck.intake.variables import without_user
from rollcheck.pipeline.landing import landed_bytes
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import DATE, Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading

Contents = dict[str, bytes]  # by the input's name


@dataclass(frozen=True)
class Earlier:
    """The inputs that a stored run fetched, which stand in for a server that has moved on."""

    digests: Mapping[str, str]
    warehouse: Path

    @classmethod
    def of(cls, run: history.StoredRun) -> "Earlier":
        with reading(run["warehouse"]) as store:
            inputs = store.inputs_of(run["run_id"]).rows()
        return cls({name: digest for name, digest in inputs if is_remote(name)}, run["warehouse"])

    def contents(self, names: Sequence[str]) -> Contents:
        with reading(self.warehouse) as store:
            return {n: landed_bytes(store, self.digests[n]) for n in names if n in self.digests}


def fetches(plan: Plan) -> bool:
    """Tell whether any of a plan's inputs is no local file."""
    requests = (*census_requests(plan), *actuary_requests(plan))
    return any(each.spec.url or each.remote_paths for each in requests)


def last_fetched(plan: Plan, chain: Sequence[Plan]) -> Earlier | None:
    """Return what a plan's latest run fetched, from any warehouse of the chain."""
    runs = history.runs_anywhere(plan, chain)
    return Earlier.of(runs[-1]) if runs else None


def fetch_inputs(
    plan: Plan, requests: Sequence[Request], inputs: Inputs, earlier: Earlier | None
) -> dict[str, Contents]:
    """Fetch whatever is no local file, and return it by plan key. Record its digest in `inputs`."""
    found = _database_results(plan, [each for each in requests if each.spec.url], earlier)
    for request in requests:
        for pattern in request.remote_paths:
            kept = earlier and earlier.contents(names_like(pattern, earlier.digests))
            files = kept or _download(plan, request, pattern, inputs)
            found[request.key] = found.get(request.key, {}) | files
    for name, data in (each for contents in found.values() for each in contents.items()):
        digest = hashlib.sha256(data).hexdigest()
        if inputs.fetched.setdefault(name, digest) != digest:  # two kinds may share a file
            raise changed_error(name)
    return found


def remote_stamps(plan: Plan, request: Request, pattern: str) -> dict[str, Stamp]:
    """List the files that match a remote pattern now, each with its size and time."""
    with placed(plan, request), remote_files(pattern, request.spec, plan.path.parent) as files:
        return files.stamps


def no_remote_file(plan: Plan, request: Request, pattern: str) -> MissingFileError:
    dated = " No date has a complete set of the plan's dated files." * (DATE in pattern)
    return MissingFileError(
        f"{plan.path}: {request.key}: there is no file at {without_user(pattern)}.{dated}"
    )


def _download(plan: Plan, request: Request, pattern: str, inputs: Inputs) -> Contents:
    with placed(plan, request), remote_files(pattern, request.spec, plan.path.parent) as files:
        contents = {name: files.read(name) for name in files.stamps}
    if not contents:
        raise no_remote_file(plan, request, pattern)
    inputs.remote_checks.append(partial(_check_unchanged, plan, request, pattern, files.stamps))
    return contents


def _check_unchanged(plan: Plan, request: Request, pattern: str, read: dict[str, Stamp]) -> None:
    if remote_stamps(plan, request, pattern) != read:
        raise changed_error(without_user(pattern))


def _database_results(
    plan: Plan, requests: Sequence[Request], earlier: Earlier | None
) -> dict[str, Contents]:
    names = {each.key: _input_name(plan, each) for each in requests}
    results = earlier.contents(list(names.values())) if earlier and names else {}
    with ExitStack() as stack:
        snapshots = {}
        for request in (each for each in requests if names[each.key] not in results):
            from rollcheck.intake.fetching import databases  # SQLAlchemy takes a while to load

            spec = request.spec
            with placed(plan, request):
                if (login := (spec.url or "", spec.password)) not in snapshots:
                    opening = databases.snapshot(*login, plan.path.parent)
                    snapshots[login] = stack.enter_context(opening)
                results[names[request.key]] = databases.result_of(snapshots[login], spec)
    return {key: {name: results[name]} for key, name in names.items()}


def _input_name(plan: Plan, request: Request) -> str:
    """Name a database's result for the manifest. An edited query has another name."""
    text = hashlib.sha256((request.spec.query or request.spec.table or "").encode()).hexdigest()
    return f"database://{result_name(plan, request.spec)}/{text[:8]}"


@contextmanager
def placed(plan: Plan, request: Request) -> Iterator[None]:
    """Begin any input error's message with the plan and the key that it is about."""
    try:
        yield
    except RollcheckError as error:
        raise type(error)(f"{plan.path}: {request.key}: {error}") from None
