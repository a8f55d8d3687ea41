"""Reruns the plan on a background thread that keeps the libraries and Prefect loaded."""

import threading
from contextlib import ExitStack
from pathlib import Path
from queue import SimpleQueue

from rollcheck.errors import explain
from rollcheck.flows import launch


class Rerun:
    def __init__(self, plan: Path, out: Path | None, *, direct: bool) -> None:
        self._plan, self._out, self._direct = plan, out, direct
        self._requests: SimpleQueue[bool] = SimpleQueue()  # False asks the thread to end
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._starting = threading.Lock()
        self.step: str | None = None  # None when nothing is running
        self.error: str | None = None

    def start(self) -> None:
        with self._starting:
            if self.step is None:
                self.step, self.error = "start up", None
                self._requests.put(True)
                if not self._thread.is_alive():
                    self._thread.start()

    def stop(self) -> None:
        """Stop the thread, after waiting for any run in progress to finish or fail."""
        if self._thread.is_alive():
            self._requests.put(False)
            self._thread.join()

    def _serve(self) -> None:
        with ExitStack() as kept_open:
            has_engine = False
            while self._requests.get():
                try:
                    if not has_engine:
                        kept_open.enter_context(launch.engine(direct=self._direct))
                        has_engine = True
                    launch.run_plan(
                        self._plan, self._out, audit=False, direct=self._direct, progress=self._show
                    )
                except Exception as error:
                    self.error = f"rollcheck: {explain(error)}"
                self.step = None

    def _show(self, step: str) -> None:
        self.step = step
