"""Add, show, edit and remove the people who are monitored, and hand out their camera links."""

from __future__ import annotations

from dataclasses import asdict

import segno
from fastapi import APIRouter, Request, Response

from evm.errors import InputError
from evm.monitor.pages import go_to, link_to, page
from evm.monitor.people import BLANK_FORM
from evm.monitor.recordings import list_recordings
from evm.monitor.routes.needs import Monitor, Someone

router = APIRouter(prefix="/people")


@router.get("/new")
def new_person_page(request: Request) -> Response:
    return page(request, "person_form.html", person=None, form=BLANK_FORM)


@router.post("/new")
def add_person(request: Request, monitor: Monitor) -> Response:
    try:
        return go_to(f"/people/{monitor.ward.people.add(request.state.form)}")
    except InputError as error:
        return page(request, "person_form.html", 400, person=None, form=request.state.form, error=error)


@router.get("/{person_id}")
def person_page(request: Request, person: Someone, monitor: Monitor) -> Response:
    files = list_recordings(monitor.ward.recordings_folder(person.id))
    recordings = {name: path.stat().st_size / 1e6 for name, path in files.items()}
    return page(request, "person.html", person=person, recordings=recordings)


@router.get("/{person_id}/edit")
def edit_person_page(request: Request, person: Someone) -> Response:
    return page(request, "person_form.html", person=person, form=asdict(person))


@router.post("/{person_id}/edit")
def edit_person(request: Request, person: Someone, monitor: Monitor) -> Response:
    try:
        monitor.ward.people.edit(person.id, request.state.form)
    except InputError as error:
        return page(request, "person_form.html", 400, person=person, form=request.state.form, error=error)
    return go_to(f"/people/{person.id}")


@router.post("/{person_id}/remove")
def remove_person(person: Someone, monitor: Monitor) -> Response:
    monitor.ward.remove(person.id)
    return go_to("/")


@router.post("/{person_id}/link")
def new_link(request: Request, person: Someone, monitor: Monitor) -> Response:
    link = link_to(request, f"/camera/{monitor.ward.new_link(person.id)}")
    code = segno.make(link, micro=False).svg_data_uri(scale=5, light="white")
    is_local = request.url.hostname in ("localhost", "127.0.0.1", "::1")
    return page(request, "camera_link.html", person=person, link=link, code=code, is_local=is_local)


@router.post("/{person_id}/link/revoke")
def revoke_link(person: Someone, monitor: Monitor) -> Response:
    monitor.ward.revoke_link(person.id)
    return go_to(f"/people/{person.id}")
