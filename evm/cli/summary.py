"""A result in a few lines of text."""

from __future__ import annotations

from collections import Counter
from statistics import fmean

from evm.cli.main import DONE, NO_RATE, say
from evm.errors import NO_FACE
from evm.result import REASONS, Person, Result


def summary(result: Result) -> str:
    return "".join(f"{_line(person)}\n" for person in result.people)


def status_of(result: Result) -> int:
    """The exit status. It says why when there is no rate."""
    if result.has_rate:
        return DONE
    if result.people:
        say(f"No rate in {result.video.name}. Steady, bright light, a larger face and less compression all help.")
    else:
        say(NO_FACE.format(name=result.video.name))
    return NO_RATE


def _line(person: Person) -> str:
    rates = [window.bpm for window in person.windows if window.bpm is not None]
    steps = [window.cadence_spm for window in person.windows if window.cadence_spm is not None]
    cadence = f" Cadence {fmean(steps):.0f} steps/min." if steps else ""
    name = f"Person {person.id} ({person.region})"
    if not rates:
        reason = Counter(window.reason or "" for window in person.windows).most_common(1)[0][0]
        return f"{name}: no rate. {REASONS.get(reason, reason)}{cadence}"
    spread = f", {min(rates):.0f} to {max(rates):.0f}" if round(min(rates)) != round(max(rates)) else ""
    scorers = ", ".join(f"{scorer} {bpm:.1f}" for scorer, bpm in person.scorers.items() if bpm is not None)
    chance = fmean(window.confidence for window in person.windows if window.bpm is not None)
    doubt = f" The confidence is only {chance:.2f}, so this may not be the pulse." if chance < 0.795 else ""
    share = f"in {len(rates)} of {len(person.windows)} windows"
    return f"{name}: {person.bpm:.1f} bpm{spread}, {share} ({scorers}).{cadence}{doubt}"
