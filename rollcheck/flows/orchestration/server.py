"""A local Prefect server that lives exactly as long as the process that started it.

Prefect's own temporary server starts only when first needed, and outlives a killed parent.
This one boots while the parent is still importing, and stops when its standard input closes.
"""

import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rollcheck.errors import RetryableError
from rollcheck.flows.orchestration.environment import prepared, private_settings

_STOP_SECONDS = 5


class LocalServer:
    def __init__(self, home: Path, *, scheduler: bool, port: int) -> None:
        # Other users of the machine can reach the port, so it takes a password.
        self.password = f"rollcheck:{secrets.token_urlsafe(24)}"
        self.log = home / "server.log"
        environment = {
            "PREFECT_SERVER_API_AUTH_STRING": self.password,
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "5",
            "PREFECT_SERVER_UI_ENABLED": str(scheduler),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(port), *["scheduler"] * scheduler],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=private_settings(home) | environment,
                # Ctrl-C goes to the parent alone, which needs the server to record how it ended.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def wait(self) -> str:
        """Wait until the server has started, and return its API's URL."""
        assert self._process.stdout is not None
        if port := self._process.stdout.readline().strip():
            return f"http://127.0.0.1:{int(port)}/api"
        raise RetryableError(
            f"The local Prefect server did not start; see {self.log}. --direct runs without it."
        )

    def stop(self) -> None:
        try:
            self._process.communicate(timeout=_STOP_SECONDS + 1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@contextmanager
def prefect_api(
    *, scheduler: bool = False, port: int = 0, meanwhile: Callable[[], None] = lambda: None
) -> Iterator[str | None]:
    """Connect Prefect, within the block, to the user's server or to a new local one.

    Yield the local server's password, or None for the user's server.
    """
    with prepared() as home:
        server = LocalServer(home, scheduler=scheduler, port=port) if home else None
        try:
            meanwhile()
            # The slow import, while the server boots.
            from rollcheck.flows.orchestration.engine import connected

            with connected(*((server.wait(), server.password) if server else ())):
                yield server.password if server else None
        finally:
            if server:
                server.stop()


def _serve(port: int, *, scheduler: bool) -> None:
    ready, sys.stdout = sys.stdout, sys.stderr
    stop = threading.Event()

    # On Windows, a thread that waits on standard input itself can block the loading of a library.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch_parent() -> None:
        os.read(lifeline, 1)
        stop.set()
        time.sleep(_STOP_SECONDS if ready.closed else 0)
        os._exit(0)

    threading.Thread(target=watch_parent, daemon=True).start()
    listener = socket.create_server(("127.0.0.1", port))
    port = listener.getsockname()[1]
    os.environ["PREFECT_SERVER_UI_API_URL"] = f"http://127.0.0.1:{port}/api"
    os.chdir(os.environ["PREFECT_HOME"])  # away from any prefect.toml or .env
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduler, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=1))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    # Two first runs at once must not both migrate Prefect's database.
    with FileLock(Path(os.environ["PREFECT_HOME"]) / "startup.lock"):
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.02)
    if server.started:
        with ready:
            print(port, file=ready)
        stop.wait()
        server.should_exit = True
        thread.join(_STOP_SECONDS if scheduler else 0)
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), scheduler="scheduler" in sys.argv)
