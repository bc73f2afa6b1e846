"""Lets in only the browser that was given the address, and only from the explorer's own page."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # Nothing is fetched from another host, and no script in a label could run.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """Checks every request and websocket. The token is in the address, and then in a cookie."""

    app: ASGIApp
    port: int
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        reason = self._refusal(request)
        if reason:
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(reason, 403)(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if "token" in request.query_params:
                    cookie = f"{self._cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        return await self.app(scope, receive, send_with_headers)

    @property
    def _cookie(self) -> str:
        # A browser keeps one set of cookies for all the ports of a host.
        return f"glmreserve-{self.port}"

    def _refusal(self, request: HTTPConnection) -> str:
        """Why the request is refused; blank if it is let in."""
        headers = request.headers
        # A browser leaves the default port out of the host's name.
        port = "" if self.port == 80 else f":{self.port}"
        host = headers.get("host")
        if host not in (f"127.0.0.1{port}", f"localhost{port}"):
            return "Refused: the request names another host."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Refused: the request comes from another page."
        # A page on another port sends the cookie too, and for an image it sends no Origin.
        is_ours = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        kept = request.cookies.get(self._cookie, "") if is_ours else ""
        given = request.query_params.get("token", kept)
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return (
                "Refused: open the whole address that glmreserve explore printed, with its token."
            )
        return ""
