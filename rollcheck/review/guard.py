"""Restricts the review app to the steward who started it, by token, Host and Origin checks."""

import secrets
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, token: str, port: int) -> None:
        self._token = token
        self._hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}
        self._cookie = f"rollcheck-{port}"  # browsers share a host's cookies among its ports
        self._single_use: str | None = None

    def single_use_token(self) -> str:
        """Make a token for a browser's command line, which others on the machine can read."""
        self._single_use = secrets.token_urlsafe(24)
        return self._single_use

    async def __call__(
        self, request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        # Another Host means DNS rebinding; another Origin means a cross-site request (CSRF).
        if host not in self._hosts or origin not in (None, f"http://{host}"):
            return PlainTextResponse("This page answers only its own address.", 403)
        given = request.query_params.get("token")
        if _is_same(given, self._single_use):
            given, self._single_use = self._token, None
        in_address = _is_same(given, self._token)
        if not in_address and not _is_same(request.cookies.get(self._cookie), self._token):
            return PlainTextResponse("Open the full address that rollcheck printed.", 403)
        if request.method != "GET" and origin is None and not in_address:
            return PlainTextResponse("The request does not say which page it came from.", 403)
        response = await call_next(request)
        response.headers.update(_HEADERS)
        if in_address:
            response.set_cookie(self._cookie, self._token, httponly=True, samesite="strict")
        return response


def _is_same(given: str | None, token: str | None) -> bool:
    return token is not None and secrets.compare_digest((given or "").encode(), token.encode())
