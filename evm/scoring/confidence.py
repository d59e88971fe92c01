"""The chance that the ridge's rate is within 5 bpm of the truth, as a logistic model of the evidence."""

from __future__ import annotations

import numpy as np

from evm.scoring.evidence import Evidence
from evm.scoring.ridge import HOP_S

# Made by scripts/calibrate.py, in the order of `features`.
WEIGHTS = np.array([-6.92, 0.46, 2.07, 0.7, -1.43, 1.42, 0.67, -1.61])
_POOL_S = 20.0  # how far to each side the ridge's record counts
_ENOUGH = 3.0  # clarity beyond this says no more


def features(evidence: Evidence, columns: slice) -> np.ndarray:
    """What is known for and against the rate of the window that spans these columns."""
    reach = round(_POOL_S / HOP_S)
    around = slice(max(0, columns.start - reach), columns.stop + reach)
    # The record of another rhythm, which the ridge jumped to or from, says nothing of this one.
    stretch = np.cumsum(np.abs(np.diff(evidence.bpm[around], prepend=evidence.bpm[around.start])) > 12)
    own = stretch[columns.start - around.start : columns.stop - around.start]
    # A spectrum that hangs over an end of the wave is blurred, and counts for less.
    weights, clarity = evidence.spectra.filled**4, np.minimum(evidence.clarity, _ENOUGH)
    record = around.start + np.flatnonzero((stretch >= own[0]) & (stretch <= own[-1]))
    here, pooled = (np.average(clarity[part], weights=weights[part]) for part in (columns, record))
    length = np.log(len(record) * HOP_S / 10)
    lead = np.log1p(evidence.lead[columns]).mean()
    wander = np.log(0.2 + np.abs(np.diff(evidence.bpm[columns])).mean())
    # Out of the band, an overtone is taken to be as strong as noise is.
    overtone = np.average(np.nan_to_num(evidence.overtone[record], nan=0.6).clip(0, 2), weights=weights[record])
    return np.array([1, here, pooled, overtone, length, pooled * length, lead, wander])


def confidence(evidence: Evidence, columns: slice) -> float:
    # No model of simulated scenes can promise more than 0.99 on real ones.
    return min(0.99, float(1 / (1 + np.exp(-WEIGHTS @ features(evidence, columns)))))


def doubt(evidence: Evidence, columns: slice) -> str:
    """The reason to give when the window's rate is not trusted."""
    shares = {reason: float(share[columns].mean()) for reason, share in evidence.against.items()}
    return max({"weak_signal": 0.4, **shares}.items(), key=lambda entry: entry[1])[0]
