"""What every request passes before any route sees it. A new route is closed unless it is listed here."""

import hmac
import traceback
from collections.abc import Awaitable, Callable
from time import perf_counter
from urllib.parse import parse_qs, quote, urlencode

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.requests import ClientDisconnect

from engine.errors import RebalanceError
from engine.jobs.access.sessions import signed_in
from engine.jobs.common import log
from engine.web.render import problem
from engine.web.visit import db_of, form_token, over_tls, token_of, user_of

Route = Callable[[Request], Awaitable[Response]]

STATIC = "/static/"
_LARGEST_FORM = 64 * 1024
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


async def gate(request: Request, route: Route) -> Response:
    start = perf_counter()
    try:
        response = await _refusal(request) or await route(request)
    except ClientDisconnect:
        response = Response(status_code=400)
    except RebalanceError as error:
        log.error("request failed", cause=str(error))
        text = str(error) if user_of(request) else "The database is not available. The server's log says why."
        response = problem(request, 503, text)
    except Exception:
        log.error("request failed", traceback=traceback.format_exc())
        response = problem(request, 500, "The site failed unexpectedly. The server's log says where.")
    response.headers.update(_HEADERS)
    response.headers["Cache-Control"] = "max-age=300" if request.scope["path"].startswith(STATIC) else "no-store"
    if over_tls(request):
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    _log(request, response, perf_counter() - start)
    return response


async def _refusal(request: Request) -> Response | None:
    """Ask for a session, and of anything but a read, for the form's token too."""
    path, token = request.scope["path"], token_of(request)
    if not _is_public(path):
        request.state.user = await run_in_threadpool(signed_in, db_of(request), token) if token else None
        if request.state.user is None:
            return _to_sign_in(request)
    if request.method in ("GET", "HEAD"):
        return None
    if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > _LARGEST_FORM:
        return problem(request, 413, f"A form must state its size, and be at most {_LARGEST_FORM // 1024} KB.")
    sent = parse_qs((await request.body()).decode("ascii", "replace")).get("csrf", [""])[0]
    if not (token and hmac.compare_digest(sent.encode(), form_token(token).encode())):
        return problem(request, 403, "That form is not from this session, so nothing was done. Open the page again.")
    return None


def _is_public(path: str) -> bool:
    return path in ("/sign-in", "/health") or path.startswith(STATIC)


def _to_sign_in(request: Request) -> Response:
    """Come back to the page that was asked for. A form is never sent again: its way back is to its run."""
    path, query = quote(request.scope["path"]), request.scope["query_string"].decode("latin-1")
    if request.method in ("GET", "HEAD"):
        back = {"next": f"{path}?{query}" if query else path}
    else:
        back = {"next": path.rpartition("/")[0] or "/", "unsent": "1"}
    return RedirectResponse(f"/sign-in?{urlencode(back)}", 303)


def _log(request: Request, response: Response, seconds: float) -> None:
    """Note a signed-in user's request, without its query or its form."""
    if user := user_of(request):
        what = {"method": request.method, "path": quote(request.scope["path"]), "status": response.status_code}
        log.info("request", user=user.name, ms=round(1000 * seconds), **what)
