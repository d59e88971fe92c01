"""How well two series of rates agree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evm.reference.series import plain

LIMIT_Z = 1.96
_LEAST_SPREAD_BPM = 1e-4


@dataclass(frozen=True)
class Agreement:
    """A figure is None when there are too few windows to give it."""

    windows: int  # that have a rate from both
    reference_windows: int  # that have one from the reference
    coverage: float | None  # the first over the second
    mae_bpm: float | None = None
    rmse_bpm: float | None = None
    mape_percent: float | None = None
    bias_bpm: float | None = None  # camera minus reference
    limits_bpm: tuple[float, float] | None = None  # Bland and Altman's 95% limits of agreement
    pearson_r: float | None = None
    lin_ccc: float | None = None


def agreement(camera_bpm: np.ndarray, reference_bpm: np.ndarray) -> Agreement:
    """The errors of (n,) camera rates against (n,) reference rates, in bpm. NaN is a missing rate.

    The concordance is that of Lin 1989, doi:10.2307/2532051.
    """
    known = ~np.isnan(reference_bpm)
    both = known & ~np.isnan(camera_bpm)
    count, possible = int(both.sum()), int(known.sum())
    coverage = plain(count / possible, 4) if possible else None
    if not count:
        return Agreement(0, possible, coverage)
    camera, reference = camera_bpm[both], reference_bpm[both]
    error = camera - reference
    bias = float(error.mean())
    reach = LIMIT_Z * float(error.std(ddof=1)) if count > 1 else None
    covariance = np.mean((camera - camera.mean()) * (reference - reference.mean()))
    varies = count > 2 and min(camera.std(), reference.std()) > _LEAST_SPREAD_BPM
    return Agreement(
        windows=count,
        reference_windows=possible,
        coverage=coverage,
        mae_bpm=plain(np.abs(error).mean(), 3),
        rmse_bpm=plain(np.sqrt(np.mean(error**2)), 3),
        mape_percent=plain(100 * np.mean(np.abs(error) / reference), 3),
        bias_bpm=plain(bias, 3),
        limits_bpm=None if reach is None else (round(bias - reach, 3) + 0.0, round(bias + reach, 3) + 0.0),
        pearson_r=plain(covariance / (camera.std() * reference.std()), 4) if varies else None,
        lin_ccc=plain(2 * covariance / (camera.var() + reference.var() + bias**2), 4) if varies else None,
    )
