"""Clocks that step back during a recording, as when a watch finds the time or summer time ends."""

from __future__ import annotations

import numpy as np

_LEAST_STEP_S = 0.5
_MOST_STEPS = 0.02  # of the rows: with more than this, it is the rows that are out of order


def steps_back(time_s: np.ndarray) -> np.ndarray:
    """The seconds to add to each of (n,) times, in their recorded order, so that time runs on where the clock fell.

    A step counts only if the two rows after it are earlier than the two before. One stray row moves no others.
    """
    added_s = np.zeros(len(time_s))
    step_s = np.diff(time_s)
    lasts = time_s[2:] < time_s[:-2]
    falls = 1 + np.flatnonzero((step_s[1:-1] < -_LEAST_STEP_S) & lasts[:-1] & lasts[1:])
    is_ordered = (step_s < -_LEAST_STEP_S).sum() <= max(3, _MOST_STEPS * len(time_s))
    if falls.size and is_ordered and (step_s > 0).sum() > falls.size:
        added_s[falls + 1] = np.median(step_s[step_s > 0]) - step_s[falls]
    return added_s.cumsum()


def step_notes(source: str, time_s: np.ndarray, added_s: np.ndarray) -> tuple[str, ...]:
    """What to tell the user of the `steps_back` of these times."""
    if not (places := np.flatnonzero(np.diff(added_s))).size:
        return ()
    first = places[0]
    more = f", and {places.size - 1} more time(s) later" if places.size > 1 else ""
    return (
        f"The clock in {source} steps back by {added_s[first + 1]:.1f} s after {time_s[first] - time_s[0]:.0f} s"
        f"{more}. The readings keep their recorded order, and time runs on from the first.",
    )
