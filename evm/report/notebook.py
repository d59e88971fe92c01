"""A result as a notebook shows it."""

from __future__ import annotations

from html import escape

from evm.report.page import render_page
from evm.result import Result


def result_html(result: Result) -> str:
    return f'<iframe srcdoc="{escape(render_page(result))}" style="width:100%;height:32em;border:0"></iframe>'
