"""What one request carries: the database, the user, and the cookie's token."""

import hashlib
from typing import Annotated

from fastapi import Depends, Request, Response

from engine.jobs.access.users import User
from engine.jobs.common import Db


def db_of(request: Request) -> Db:
    db: Db = request.app.state.db
    return db


def user_of(request: Request) -> User | None:
    """Return the user whom the gate let in."""
    return getattr(request.state, "user", None)


Database = Annotated[Db, Depends(db_of)]
SignedIn = Annotated[User, Depends(user_of)]


def token_of(request: Request) -> str:
    """Return the session's token. Before sign-in it is a random one that names no session."""
    return request.cookies.get(_cookie_name(request), "")


def form_token(token: str) -> str:
    """Return the CSRF token that goes with a cookie. Another site can read neither."""
    return hashlib.sha256(f"form {token}".encode()).hexdigest()


def hand_over(request: Request, response: Response, token: str) -> Response:
    response.set_cookie(_cookie_name(request), token, httponly=True, samesite="lax", secure=over_tls(request))
    return response


def over_tls(request: Request) -> bool:
    return bool(request.scope["scheme"] == "https")


def _cookie_name(request: Request) -> str:
    """Browsers share cookies between a host's ports, so two sites on one machine need two names."""
    _, port = request.scope.get("server") or (None, None)
    return f"{'__Host-' if over_tls(request) else ''}rebalance-{port}"
