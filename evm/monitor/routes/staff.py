"""Invite and remove staff, and change one's own password."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response

from evm.errors import InputError
from evm.monitor.accounts import LEAST_PASSWORD
from evm.monitor.pages import go_to, link_to, page
from evm.monitor.routes.access import check_password, logged_in, new_password
from evm.monitor.routes.needs import Id, Monitor
from evm.monitor.services import Services

router = APIRouter()


@router.get("/staff")
def staff_page(request: Request, monitor: Monitor, changed: bool = False) -> Response:
    return _page(request, monitor, changed=changed)


@router.post("/staff/invite")
def invite(request: Request, monitor: Monitor) -> Response:
    token = monitor.accounts.invite(request.state.login.account_id)
    return _page(request, monitor, link=link_to(request, f"/setup/{token}"))


@router.post("/staff/password")
def change_password(request: Request, monitor: Monitor) -> Response:
    try:
        old = request.state.form.get("old_password", "")
        account_id = check_password(request, monitor, request.state.login.name, old)
        monitor.accounts.change_password(account_id, new_password(request))
    except InputError as error:
        return _page(request, monitor, 400, error=error)
    return logged_in(request, monitor, account_id, "/staff?changed=1")


@router.post("/staff/{account_id}/remove")
def remove_account(request: Request, account_id: Id, monitor: Monitor) -> Response:
    try:
        monitor.accounts.remove(account_id, by=request.state.login.account_id)
    except InputError as error:
        return _page(request, monitor, 400, error=error)
    return go_to("/staff")


def _page(request: Request, monitor: Services, status: int = 200, **values: object) -> Response:
    values = {"link": None, "changed": False, "accounts": monitor.accounts.all(), "least": LEAST_PASSWORD, **values}
    return page(request, "staff.html", status, **values)
