"""Serves the review app on the loopback address."""

import secrets
import socket
from pathlib import Path

import uvicorn

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.pages import LatestRun
from rollcheck.review.rerun import Rerun


def serve(path: Path, out: Path | None, port: int, *, direct: bool) -> None:
    chain = load_chain(load_plan(path))
    LatestRun.open(chain)  # refuses a plan that has not been run
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise RollcheckError(
            f"--port {port} is in use. Choose another, or 0 for any free one."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    rerun = Rerun(path, out, direct=direct)
    app = create_app(chain, chain[0].folder(out, "out"), rerun, Guard(token, port))
    print(f"Open http://127.0.0.1:{port}/?token={token}\nCtrl-C stops the page.", flush=True)
    try:
        # No access log: addresses hold members' ids, and the token.
        uvicorn.Server(uvicorn.Config(app, log_level="critical", access_log=False)).run([listener])
    finally:
        rerun.stop()
