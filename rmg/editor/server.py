"""Serves the page on loopback. Every address starts with a token that is new at each start."""

from __future__ import annotations

import asyncio
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from rmg.api.model import Model
from rmg.base import children
from rmg.base.diagnostics import ModelError, UsageError, error
from rmg.base.reading import LARGEST_FILE
from rmg.sources.opening import open_cases
from rmg.views.drawing.svg import STYLE

from .document import Document
from .forms import Json, edited
from .solver import Solver
from .view import palette, record_answer, view

_LOOPBACK = "127.0.0.1"
_FILES = {path.name: path for path in (*Path(__file__).with_name("static").iterdir(), STYLE)}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _in_a_thread(work: Callable[[], Json]) -> Awaitable[Json]:
    """Does the work in a thread which, unlike a pool's, does not keep the process from ending."""
    future: Future[Json] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as failure:
            future.set_exception(failure)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)


class Editor:
    """Listens from the moment that it is made, at `url`."""

    def __init__(self, model: str, port: int = 0) -> None:
        self.document, self._solver, self._token = Document(model), Solver(), secrets.token_urlsafe(24)
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except (OSError, OverflowError) as failure:
            raise error(f"cannot listen on port {port}: {failure}", hint="choose another --port, or none") from None
        port = self._socket.getsockname()[1]
        self._hosts = {f"{_LOOPBACK}:{port}", f"localhost:{port}"}
        self.url = f"http://{_LOOPBACK}:{port}/{self._token}/"
        routes = [
            Route("/{token}/", self._file),
            Route("/{token}/{name}", self._file),
            Route("/{token}/api/{name}", self._call, methods=["POST"]),
        ]
        app = Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=self._guard)])
        self.server = uvicorn.Server(
            uvicorn.Config(app, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=1)
        )

    def run(self) -> None:
        try:
            with children.unwinding_on_sigterm():
                self.server.run([self._socket])
        finally:
            self._solver.stop()
            self._socket.close()

    async def _guard(self, request: Request, onward: Callable[[Request], Awaitable[Response]]) -> Response:
        token, host = request.scope["path"].split("/")[1:2] or [""], request.headers.get("host")
        origin = request.headers.get("origin", f"http://{host}" if request.method == "GET" else "")
        allowed = host in self._hosts and origin == f"http://{host}"
        if allowed and secrets.compare_digest(token[0].encode(errors="replace"), self._token.encode()):
            response = await onward(request)
        else:
            response = PlainTextResponse("Use the address that rmg edit printed.", 403)
        response.headers.update(_HEADERS)
        return response

    async def _file(self, request: Request) -> Response:
        path = _FILES.get(request.path_params.get("name", "index.html"))
        if path is None or path.suffix not in _TYPES:
            return PlainTextResponse("There is no such file.", 404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    async def _call(self, request: Request) -> Response:
        name = request.path_params["name"]
        try:
            if not 0 < int(request.headers.get("content-length", 0)) <= 4 * LARGEST_FILE:
                raise UsageError("the text is too long")
            given = json.loads(await request.body())
            if name == "cancel":
                self._solver.cancel()
                return JSONResponse({})
            if name == "solve":
                return await self._unless_stopped(self._solver.solve(self.document.origin(str(given["text"]))))
            work = _in_a_thread(partial(self._answer, name, given))
            return await self._unless_stopped(work, may_be_dropped=name != "save")
        except ModelError as failure:
            first = failure.diagnostics[0]
            return JSONResponse({"error": first.message + f"; {first.hint}" * bool(first.hint)}, 409)
        except UsageError as failure:
            return JSONResponse({"error": str(failure)}, 400)
        except MemoryError:
            return JSONResponse({"error": "out of memory"}, 409)
        except (ValueError, LookupError, TypeError, RecursionError):
            return JSONResponse({"error": "the editor cannot do that"}, 400)

    async def _unless_stopped(self, work: Awaitable[Json], *, may_be_dropped: bool = True) -> Response:
        """Awaits work until the editor is stopped. Uvicorn would cancel it too, but with a traceback."""
        task = asyncio.ensure_future(work)
        while not (await asyncio.wait([task], timeout=0.1))[0]:
            if self.server.should_exit and may_be_dropped:
                task.cancel()
                return JSONResponse({"error": "the editor has been stopped"}, 503)
        return JSONResponse(task.result())

    def _answer(self, name: str, given: Json) -> Json:
        document = self.document
        if name == "open":
            text, version = document.read()
            return {"name": document.path.name, "text": text, "version": version, "library": palette()}
        text, block = str(given["text"]), str(given.get("block", ""))
        match name:
            case "view":
                return view(
                    document, text, block, str(given.get("instance", "")), list(map(str, given.get("failed", ())))
                )
            case "edit":
                return edited(document, text, block, given)
            case "save":
                return {"version": document.save(text, str(given["version"]))}
            case "answer":
                document.check_answers_file()
                record_answer(document.origin(text), given["key"], given["answer"])
                return {}
            case "assist":
                return {
                    "name": f"{document.path.stem}.ast",
                    "text": Model(open_cases(document.origin(text))).compile(to="ast").text,
                }
        raise UsageError("the editor has no such call")
