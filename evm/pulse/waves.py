"""From the `Signals` of one segment to the waves that are scored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from evm.dsp import Band
from evm.pulse.cleaning import Skin, clean
from evm.pulse.colour_spaces import SPACES
from evm.pulse.filters import FILTERS
from evm.pulse.grid import Grid
from evm.pulse.methods import METHODS, method_of
from evm.signals import Signals

if TYPE_CHECKING:
    from evm.settings.schema import Settings


@dataclass(frozen=True)
class Waves:
    """What may be the pulse of one segment."""

    grid: Grid
    band_bpm: Band  # what the waves hold
    search_bpm: Band  # the part of it in which a rate is looked for
    skin: Skin  # fully cleaned, whatever the settings
    chosen: np.ndarray | None  # (samples,) the wave that the settings ask for; None leaves it to the evidence


def waves_of(
    signals: Signals,
    grid: Grid,
    settings: Settings,
    *,
    band_bpm: Band,
    search_bpm: Band,
    step_phase: np.ndarray | None = None,
) -> Waves:
    """Clean the skin's colours, and apply the method and filters of `settings`.

    `step_phase` (samples,) turns about once for each step.
    """
    cleaned = partial(clean, grid_s=grid.time_s, band_bpm=band_bpm, step_phase=step_phase)
    skin = read = cleaned(signals)
    method, own = method_of(settings.method), signals
    if skin.is_grey and method.needs_colour:
        method = METHODS["intensity"]
    elif signals.channels is not None:
        own = replace(signals, patches=signals.channels[:, None], area=np.ones(1), ambient=None)
    elif method.space != "rgb":
        own = replace(signals, patches=SPACES[method.space](signals.patches), ambient=None)
    if own is not signals or not (settings.cancel_motion and settings.weigh_patches):
        read = cleaned(own, cancel=settings.cancel_motion, weigh=settings.weigh_patches)
    elif settings.method == "auto" and not settings.filter:
        return Waves(grid, band_bpm, search_bpm, skin, None)
    wave = method.wave(read.rgb, grid.rate_hz)
    for name in settings.filter:
        wave = FILTERS[name](wave, grid.rate_hz, search_bpm)
    return Waves(grid, band_bpm, search_bpm, skin, wave)
