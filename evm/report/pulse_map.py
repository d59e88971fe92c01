"""Where on the skin the pulse is strong, and where it is late."""

from __future__ import annotations

import numpy as np

from evm.detail import PulseMap
from evm.preprocessing.extraction import GRID, RoiTrack
from evm.scoring.windows import Measurement


def pulse_map(measurement: Measurement, roi: RoiTrack) -> PulseMap:
    """Each patch's green, against the rhythm of the skin as a whole, while there is a rate."""
    total, count = np.zeros(len(roi.cells), complex), 0
    for segment in measurement.segments:
        rated = measurement.has_rate_at(segment)
        green = -segment.skin.patches[rated, :, 1]
        total += 2 * np.exp(-1j * np.angle(segment.rhythm[rated])) @ green
        count += int(rated.sum())
    strength, phase = np.full((2, GRID * GRID), np.nan)
    strength[roi.cells] = 100 * np.abs(total) / max(count, 1)
    phase[roi.cells] = -np.degrees(np.angle(total * total.sum().conjugate()))
    return PulseMap(strength.reshape(GRID, GRID), phase.reshape(GRID, GRID))
