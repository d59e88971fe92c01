"""Put the routes behind the gate."""

from __future__ import annotations

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles

from evm.monitor.gate import Gate
from evm.monitor.pages import STATIC, refusal
from evm.monitor.routes import access, analyses, camera, history, panel, people, staff
from evm.monitor.services import Services

ROUTERS = [topic.router for topic in (access, analyses, camera, history, panel, people, staff)]


def create_app(services: Services) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)  # no API pages: they load from a CDN
    app.state.services = services
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_middleware(Gate, services=services)

    @app.exception_handler(HTTPException)
    def refuse(request: Request, error: HTTPException) -> Response:
        return refusal(request, error)

    @app.exception_handler(RequestValidationError)
    def refuse_value(request: Request, error: RequestValidationError) -> Response:
        problem = error.errors()[0]
        return refusal(request, HTTPException(400, f"{problem['loc'][-1]}: {problem['msg']}."))

    return app
