"""Upload a video, follow its analysis, and fetch the results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from evm.errors import EvmError
from evm.monitor.pages import go_to, page
from evm.monitor.routes.needs import Id, Monitor

router = APIRouter()

# The report carries its own styles and pictures. It runs no script, and may be framed by our page.
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'; sandbox"


def _analysis(analysis_id: Id, monitor: Monitor) -> dict[str, Any]:
    analysis = monitor.analyses.get(analysis_id)
    if analysis is None:
        raise HTTPException(404, "There is no such video. It may have been deleted.")
    return analysis


Analysis = Annotated[dict[str, Any], Depends(_analysis)]


@router.get("/analyses")
def analyses_page(request: Request, monitor: Monitor) -> Response:
    return page(request, "analyses.html", analyses=monitor.analyses.all(), most_bytes=monitor.limits.upload_bytes)


@router.post("/api/analyses")
async def upload(request: Request, monitor: Monitor, name: str = "") -> Response:
    """The body is the video itself."""
    limits = monitor.limits
    _check_size(int(request.headers.get("content-length", 0)), limits.upload_bytes)
    try:
        analysis_id, path = await run_in_threadpool(monitor.analyses.begin, name, most_waiting=limits.waiting_uploads)
    except EvmError as error:
        raise HTTPException(429, str(error)) from error
    try:
        await _save(request, path, limits.upload_bytes)
    except BaseException:
        monitor.analyses.remove(analysis_id)
        raise
    await run_in_threadpool(monitor.analyses.submit, analysis_id, path)
    return JSONResponse({"id": analysis_id}, 201)


@router.get("/api/analyses/{analysis_id}")
def analysis_state(analysis: Analysis) -> Response:
    return JSONResponse(analysis)


@router.get("/analyses/{analysis_id}")
def analysis_page(request: Request, analysis: Analysis) -> Response:
    return page(request, "analysis.html", analysis=analysis)


@router.get("/analyses/{analysis_id}/files/{name}")
def analysis_file(analysis: Analysis, name: str, monitor: Monitor) -> Response:
    if name not in analysis["files"]:
        raise HTTPException(404, "This analysis has no such file.")
    headers = {"Content-Security-Policy": _REPORT_POLICY} if name.endswith(".html") else None
    return FileResponse(monitor.analyses.file(analysis["id"], name), headers=headers)


@router.post("/analyses/{analysis_id}/remove")
def remove_analysis(analysis: Analysis, monitor: Monitor) -> Response:
    monitor.analyses.remove(analysis["id"])
    return go_to("/analyses")


async def _save(request: Request, path: Path, most_bytes: int) -> None:
    size = 0
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        async with await anyio.open_file(path, "wb") as file:
            async for chunk in request.stream():
                size += len(chunk)
                _check_size(size, most_bytes)
                await file.write(chunk)
    except OSError as error:
        raise HTTPException(507, f"The video cannot be stored: {error.strerror}. Free some space.") from error
    except ClientDisconnect:
        raise HTTPException(400, "The upload was cut off. Try again.") from None


def _check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise HTTPException(413, f"The video is over the limit of {most_bytes / 1e6:g} MB. Upload a shorter one.")
