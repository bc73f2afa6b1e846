"""The web server: Shiny's page, with routes for files and charts, on loopback behind the guard."""

from __future__ import annotations

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from urllib.parse import quote

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route

import glmreserve as gr
from glmreserve.analysis.claims import COMPANIONS
from glmreserve.explorer.charts import picture
from glmreserve.explorer.desk import Desk
from glmreserve.explorer.exports import DOWNLOADS, download
from glmreserve.explorer.guard import Guard
from glmreserve.explorer.page import MAX_UPLOAD, TOO_LARGE
from glmreserve.explorer.session import Mirror, shiny_app

_LOOPBACK = "127.0.0.1"
#: Matplotlib's settings are global, so one thread does all the drawing.
_DRAWING = ThreadPoolExecutor(1, thread_name_prefix="drawing")


def serve(desk: Desk, port: int, first_view: str, ready: Callable[[str], object]) -> None:
    """Serve the explorer until it is interrupted.

    Parameters
    ----------
    desk
        It holds the work. The caller closes it.
    port
        The port on this machine, or 0 for any free one.
    first_view
        As for `page`.
    ready
        It is called with the address, once that can be opened.
    """
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise gr.OptionError(
            f"Cannot listen on port {port}: {error.strerror}. Give another, or leave out --port."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
    with listener:
        app = Guard(_application(desk, first_view), port, token)
        config = uvicorn.Config(app, log_level="warning", access_log=False, proxy_headers=False)
        ready(f"http://{_LOOPBACK}:{port}/?token={token}")
        uvicorn.Server(config).run([listener])


def _application(desk: Desk, first_view: str) -> Starlette:
    mirror = Mirror(desk)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        following = asyncio.create_task(mirror.follow())
        yield
        following.cancel()
        # The server raises its signal again once it has stopped, which may end the process.
        desk.flush()

    # Shiny's own file input hands over a path, which is a value that a page could forge.
    async def upload(request: Request) -> Response:
        content = bytearray()
        async for chunk in request.stream():
            content += chunk
            if len(content) > MAX_UPLOAD:
                return PlainTextResponse(TOO_LARGE, 413)
        asked = request.query_params
        name, role = asked.get("name", ""), asked.get("role", "")
        if role not in ("", "line", *COMPANIONS):
            return PlainTextResponse("There is no such use for a file.", 404)
        try:
            await asyncio.to_thread(
                desk.upload, name, bytes(content), role, insist="insist" in asked
            )
        except gr.ReservingError as error:
            # The request itself was sound, so the browser has no error to log.
            return PlainTextResponse(f"{error} Nothing was changed.")
        return Response(status_code=204)

    def file(request: Request) -> Response:
        kind, state = request.path_params["kind"], desk.state
        name = request.query_params.get("name", "")
        is_held = state.result is not None and (kind != "data" or name in state.result.work.files)
        if kind not in DOWNLOADS or state.result is None or not is_held:
            return PlainTextResponse("There is no such file.", 404)
        if state.progress is not None:
            return PlainTextResponse("The figures are being calculated; wait for them.", 409)
        name, content = download(kind, state.result, name)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    def chart(request: Request) -> Response:
        content = picture(state=desk.state, **request.path_params)
        return Response(content, 200 if content else 204, media_type="image/png")

    def drawn(path: str, respond: Callable[[Request], Response]) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                return await asyncio.wrap_future(_DRAWING.submit(respond, request))
            except gr.ReservingError as error:
                return PlainTextResponse(str(error), 409)

        return Route(path, endpoint)

    routes = [
        Route("/upload", upload, methods=["POST"]),
        drawn("/download/{kind}", file),
        drawn("/chart/{kind}/{width:int}/{height:int}", chart),
        # Shiny's own route for uploads has no limit on their size.
        Mount("/session", Response(status_code=404)),
        Mount("/", shiny_app(mirror, first_view)),
    ]
    return Starlette(routes=routes, lifespan=lifespan)
