"""The steps of a pass that writes a video. `magnify`, `stabilize` and `analyze` join them in their own ways."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from evm.errors import NoFaceError, SettingsError
from evm.frames import EVERYTHING, Box, Frame, YuvFrame
from evm.magnification.magnifier import magnify_frames
from evm.magnification.temporal import check_band
from evm.preprocessing import canvas
from evm.preprocessing.adjustment import adjust
from evm.preprocessing.extraction import RoiTrack
from evm.preprocessing.steadying import Steadier
from evm.report.annotation import Overlay, side_by_side
from evm.result import Person
from evm.settings.recipes import PRESETS
from evm.settings.schema import Settings
from evm.video import Source, write_video

Pairs = Generator[tuple[YuvFrame, YuvFrame]]  # each frame before and after magnifying


def with_gain(settings: Settings) -> Settings:
    """The settings with their mode's usual gain, unless one was asked for."""
    return settings if settings.alpha is not None else replace(settings, alpha=_usual(settings)["alpha"])


def with_band(settings: Settings, fps: float) -> Settings:
    """The settings with a band that this frame rate can show."""
    low, high = settings.band_bpm or _usual(settings)["band_bpm"]
    if settings.band_bpm is None and 27 * fps > 1.5 * low:
        high = min(high, 27 * fps)
    check_band((low / 60, high / 60), fps)
    return replace(settings, band_bpm=(low, high))


def choose(rois: Sequence[RoiTrack], person_id: int | None, name: str) -> tuple[int, list[str]]:
    """The index of the person whose video is written, and a note if there were others to choose."""
    if not rois:
        raise NoFaceError(
            f"No face was found in {name}. Film it larger and from the front, or mark a box with --region."
        )
    if person_id is not None:
        if person_id > len(rois):
            raise SettingsError(f"There is no person {person_id} in {name}. Pass --person from 1 to {len(rois)}.")
        return person_id - 1, []
    index = int(np.argmax([roi.width_px for roi in rois]))
    others = len({roi.track for roi in rois})
    note = f"{others} people are in view, numbered from the left. The video shows person {index + 1}, the largest. "
    return index, [note + "Pass --person for another."] if others > 1 else []


def prepared(frames: Generator[Frame], steadier: Steadier | None, settings: Settings) -> Generator[YuvFrame]:
    """The frames steadied, if there is a steadier, and adjusted."""
    with closing(frames):
        for frame in frames:
            picture = steadier.steady(frame) if steadier else frame.to_yuv()
            if settings.adjust:
                rgb = adjust(picture.crop(EVERYTHING).rgb, settings.adjust)
                picture = YuvFrame.from_rgb(picture.time_s, rgb, picture.colour)
            yield picture


def magnified(frames: Iterable[YuvFrame], settings: Settings, output: Path) -> Pairs:
    assert settings.band_bpm and settings.alpha is not None
    return magnify_frames(
        frames,
        band_hz=(settings.band_bpm[0] / 60, settings.band_bpm[1] / 60),
        alpha=settings.alpha,
        mode=settings.mode,
        levels=settings.levels,
        wavelength_px=settings.wavelength_px,
        chroma=settings.chroma,
        spool=next(folder for folder in output.absolute().parents if folder.exists()),  # the temp folder may be RAM
    )


def overlay_of(person: Person, roi: RoiTrack, steadier: Steadier | None) -> Overlay:
    time_s, placements = roi.time_s, roi.placements

    def box_at(moment_s: float) -> Box | None:
        number = min(int(np.searchsorted(time_s, moment_s - 1e-6)), len(time_s) - 1)
        if abs(time_s[number] - moment_s) > 0.2:
            return None
        return canvas.box_of(np.linalg.inv(steadier.to_canvas) if steadier else placements[number])

    return Overlay(person, box_at)


def write(pairs: Pairs, overlays: Sequence[Overlay], output: Path, source: Source, settings: Settings) -> int:
    def pictures() -> Generator[YuvFrame]:
        for before, after in pairs:
            for overlay in overlays:
                after = overlay.draw(after)
            yield side_by_side(before, after) if settings.side_by_side else after

    with closing(pairs):
        return write_video(
            pictures(), output, fps=source.fps, source=source, crf=settings.crf, preset=settings.encoder_preset
        )


def _usual(settings: Settings) -> dict:
    return PRESETS["pulse" if settings.mode == "color" else "motion"]
