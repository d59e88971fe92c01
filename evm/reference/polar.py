"""What is special to Polar: HRM files, and the start time above the table in Polar Flow's CSV."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from evm.errors import InputError
from evm.reference.intervals import interval_reference
from evm.reference.readings import Reference, make_reference
from evm.tables.options import TableOptions
from evm.tables.sheet import Sheet
from evm.tables.times import Times

_BEAT_TO_BEAT = 238  # the Interval of a file that lists RR intervals
_LONGEST_INTERVAL_S = 120


def read_hrm(text: str, name: str, options: TableOptions) -> Reference:
    params = dict(re.findall(r"^ *(date|starttime|interval) *= *(\S+)", text.lower(), re.MULTILINE))
    try:
        rows = text.lower().partition("[hrdata]")[2].partition("[")[0].splitlines()
        values = np.array([int(row.split()[0]) for row in rows if row.strip()], dtype=float)
        interval_s = int(params["interval"])
        start = datetime.strptime(f"{params['date']} {params['starttime'].partition('.')[0]}", "%Y%m%d %H:%M:%S")
    except (KeyError, OverflowError, ValueError) as error:
        raise InputError(f"{name} is a damaged Polar HRM file. Export it again.") from error
    start = start.replace(tzinfo=options.zone())
    if interval_s == _BEAT_TO_BEAT:
        return interval_reference(name, "Polar HRM", values, unit="ms", started_at=start)
    if not 0 < interval_s <= _LONGEST_INTERVAL_S:
        raise InputError(f"{name} has Interval={interval_s}, so it holds no series of rates. Export the exercise.")
    return make_reference(name, "Polar HRM", Times(np.arange(len(values), dtype=float) * interval_s, start), values)


def flow_start(sheet: Sheet, options: TableOptions) -> datetime | None:
    """When the session began, if the sheet opens with Polar Flow's two rows about it."""
    head = [row for _, row in sheet.head(2)]
    about = dict(zip(map(str.lower, head[0]), head[-1], strict=True))
    if "sport" in about:
        for pattern in ("%d-%m-%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"):
            with suppress(KeyError, ValueError):
                start = datetime.strptime(f"{about['date']} {about['start time']}", pattern)
                return start.replace(tzinfo=options.zone())
    return None
