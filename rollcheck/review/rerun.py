"""Runs the plan again in a process of its own, so that the page stays responsive."""

import subprocess
import sys
import threading
from pathlib import Path

_PROGRESS = "... "


class Rerun:
    def __init__(self, plan: Path, out: Path | None, *, direct: bool) -> None:
        self._command = [sys.executable, "-P", "-X", "utf8", "-m", "rollcheck", "run", str(plan)]
        self._command += [*(["--out", str(out)] if out else []), *(["--direct"] if direct else [])]
        self._process: subprocess.Popen[str] | None = None
        self._starting = threading.Lock()
        self.step: str | None = None  # None when nothing is running
        self.error: str | None = None

    def start(self) -> None:
        with self._starting:
            if self.step is None:
                self.step, self.error = "start up", None
                threading.Thread(target=self._follow, daemon=True).start()

    def stop(self) -> None:
        if self._process:
            self._process.terminate()

    def _follow(self) -> None:
        said = []
        with subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8"
        ) as self._process:
            for line in self._process.stderr or ():
                if line.startswith(_PROGRESS):
                    self.step = line.removeprefix(_PROGRESS).strip()
                else:
                    said.append(line)
        if self._process.returncode not in (0, 1):
            self.error = "".join(said) or "The run was stopped."
        self.step = None
