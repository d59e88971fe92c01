"""Eulerian video magnification: pyramid, temporal band-pass, gain, collapse."""

from evm.magnification.causal import Resonator
from evm.magnification.magnifier import MAGNIFIERS, MODES, Amplifier, Magnifier, magnify_frames
from evm.magnification.skin import LiveSkinMagnifier, MeasuredSkinMagnifier
from evm.magnification.temporal import BandPass

__all__ = [
    "MAGNIFIERS",
    "MODES",
    "Amplifier",
    "BandPass",
    "LiveSkinMagnifier",
    "Magnifier",
    "MeasuredSkinMagnifier",
    "Resonator",
    "magnify_frames",
]
