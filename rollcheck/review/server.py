"""Serves the app on the loopback address."""

import os
import secrets
import socket
import sys
import webbrowser

import uvicorn

from rollcheck.errors import RollcheckError
from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.workspace import Workspace


def serve(workspace: Workspace, port: int, *, opens_browser: bool) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise RollcheckError(
            f"--port {port} is in use. Choose another, or 0 for any free one."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    guard, address = Guard(token, port), f"http://127.0.0.1:{port}/?token="
    app = create_app(workspace, guard)
    print(f"Open {address}{token}\nCtrl-C stops the page.", flush=True)
    if opens_browser and _has_a_screen():
        webbrowser.open(address + guard.single_use_token())
    try:
        # No access log: addresses hold members' ids, and the token.
        uvicorn.Server(uvicorn.Config(app, log_level="critical", access_log=False)).run([listener])
    finally:
        workspace.rerun.stop()


def _has_a_screen() -> bool:
    """Tell whether a browser would open in a window, and not take over the terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
