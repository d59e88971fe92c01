"""Limits of agreement over several subjects, each measured many times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evm.reference.agreement import LIMIT_Z

_TAILS = (0.975, 0.025)


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float] | None  # 95% confidence; None with one subject


@dataclass(frozen=True)
class Pooled:
    """The bias, camera minus reference, and the 95% limits of agreement over several subjects."""

    subjects: int
    bias_bpm: Estimate
    lower_limit_bpm: Estimate
    upper_limit_bpm: Estimate


def pool(errors_bpm: Sequence[np.ndarray], *, independent_share: float = 1.0) -> Pooled | None:
    """Repeated-measures Bland–Altman analysis, from each subject's (n,) camera-minus-reference errors in bpm.

    Every subject counts once, however long the recording. The variance joins that between subjects with that
    within them, and the limits' intervals are by the MOVER method of Zou 2013, doi:10.1177/0962280211402548.
    `independent_share` is the step over the window: overlapping windows add fewer degrees of freedom.
    """
    from scipy.special import chdtri, stdtrit

    groups = [errors for errors in errors_bpm if len(errors)]
    counts = np.array([len(errors) for errors in groups])
    if counts.sum() < 2:
        return None
    subjects, means = len(groups), np.array([errors.mean() for errors in groups])
    bias = float(means.mean())
    repeats = int(counts.sum()) - subjects
    within = sum(float(errors.var()) * len(errors) for errors in groups) / max(repeats, 1)
    if subjects == 1:
        reach = LIMIT_Z * within**0.5
        return Pooled(
            1, Estimate(round(bias, 3), None), *(Estimate(round(bias + at, 3), None) for at in (-reach, reach))
        )

    parts = np.array([means.var(ddof=1), (1 - np.mean(1 / counts)) * within])
    freedom = np.array([subjects - 1, max(1.0, repeats * min(1.0, independent_share))])
    variance = parts.sum()
    below, above = (np.linalg.norm(parts * (freedom / chdtri(freedom, 1 - tail) - 1)) for tail in _TAILS)
    spread = variance**0.5
    error = (parts[0] / subjects) ** 0.5
    inward = LIMIT_Z * np.hypot(error, spread - max(variance - below, 0) ** 0.5)
    outward = LIMIT_Z * np.hypot(error, (variance + above) ** 0.5 - spread)
    margin = stdtrit(subjects - 1, _TAILS[0]) * error
    return Pooled(
        subjects,
        _estimate(bias, margin, margin),
        _estimate(bias - LIMIT_Z * spread, outward, inward),
        _estimate(bias + LIMIT_Z * spread, inward, outward),
    )


def _estimate(value: float, down: float, up: float) -> Estimate:
    return Estimate(round(float(value), 3), (round(float(value - down), 3), round(float(value + up), 3)))
