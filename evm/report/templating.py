"""Fill a page's template. Everything that goes in is escaped."""

from __future__ import annotations

import json
from functools import cache
from typing import Any

import jinja2

from evm.report.chart import SIDE
from evm.report.listings import Listing, clock, figure, share


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def settings_listing(settings: dict[str, Any]) -> Listing:
    return Listing(
        (), [(name, at if isinstance(at, str) else json.dumps(at, ensure_ascii=False)) for name, at in settings.items()]
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("evm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["SIDE"] = SIDE
    environment.filters.update(clock=clock, figure=figure, share=share)
    return environment
