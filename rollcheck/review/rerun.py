"""Reruns the plan on a background thread that keeps the libraries and Prefect loaded."""

import threading
from contextlib import ExitStack
from pathlib import Path
from queue import SimpleQueue

from rollcheck.errors import explain
from rollcheck.flows import launch


class Rerun:
    def __init__(self, *, direct: bool) -> None:
        self._direct = direct
        # Each is a plan, its output folder and whether to audit. None asks the thread to end.
        self._requests: SimpleQueue[tuple[Path, Path | None, bool] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._starting = threading.Lock()
        self.step: str | None = None  # None when nothing is running
        self.error: str | None = None

    def start(self, plan: Path, out: Path | None, *, audit: bool) -> None:
        with self._starting:
            if self.step is None:
                self.step, self.error = "start up", None
                self._requests.put((plan, out, audit))
                if not self._thread.is_alive():
                    self._thread.start()

    def stop(self) -> None:
        """Stop the thread, after waiting for any run in progress to finish or fail."""
        if self._thread.is_alive():
            self._requests.put(None)
            self._thread.join()

    def _serve(self) -> None:
        with ExitStack() as kept_open:
            has_engine = False
            while request := self._requests.get():
                plan, out, audit = request
                try:
                    if not has_engine:
                        kept_open.enter_context(launch.engine(direct=self._direct))
                        has_engine = True
                    launch.run_plan(
                        plan, out, audit=audit, direct=self._direct, progress=self._show
                    )
                except Exception as error:
                    self.error = str(explain(error))
                self.step = None

    def _show(self, step: str) -> None:
        self.step = step
