"""What is said first about a person, the same in a terminal, on a page and in a notebook."""

from __future__ import annotations

from collections import Counter
from statistics import fmean

from evm.result import REASONS, Person

SURE = 0.795  # the default --min-confidence, as two decimals show it
_NEAR_BPM = 5


def name_of(person: Person) -> str:
    return f"Person {person.id} ({person.region})"


def rate_of(person: Person) -> str:
    """The mean rate, with a question mark if it is in doubt."""
    return "No rate" if person.bpm is None else f"{person.bpm:.0f} bpm" + "?" * bool(doubt(person))


def doubt(person: Person) -> str:
    """A warning if the rates would have been withheld by default, as a recipe's often are. Otherwise empty."""
    chances = [window.confidence for window in person.windows if window.bpm is not None]
    if not chances or fmean(chances) >= SURE:
        return ""
    warning = f"The confidence is only {fmean(chances):.2f}, so this may not be the pulse."
    steps = cadence_spm(person)
    return warning + " It matches the cadence." * bool(steps and person.bpm and abs(person.bpm - steps) < _NEAR_BPM)


def cadence_spm(person: Person) -> float | None:
    steps = [window.cadence_spm for window in person.windows if window.cadence_spm is not None]
    return fmean(steps) if steps else None


def gaps(person: Person) -> list[tuple[str, int]]:
    """Each reason for no rate with its number of windows, commonest first."""
    return Counter(window.reason or "unknown" for window in person.windows if window.bpm is None).most_common()


def why_no_rate(person: Person) -> str:
    """The commonest reason, as a sentence."""
    return next((REASONS.get(reason, reason) for reason, _ in gaps(person)), "")
