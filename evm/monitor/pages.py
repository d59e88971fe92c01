"""Fill the monitor's templates. Everything that goes in is escaped."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response

STATIC = Path(__file__).with_name("static")


def page(request: HTTPConnection, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    values = {"login": request.state.login, "path": request.scope["path"], "error": None, **values}
    return HTMLResponse(_environment().get_template(template).render(values), status)


def go_to(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)


def link_to(request: HTTPConnection, path: str) -> str:
    """A whole address, under the name by which this browser reached the server."""
    return f"{request.url.scheme}://{request.url.netloc}{path}"


def refusal(request: HTTPConnection, error: HTTPException) -> Response:
    if request.scope["path"].startswith("/api/"):
        return JSONResponse({"error": error.detail}, error.status_code)
    return page(request, "refused.html", error.status_code, message=error.detail)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("evm.monitor")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
