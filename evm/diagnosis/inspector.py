"""Judge a set-up from the tracks that measuring makes anyway, and from a glimpse of the frames now and then."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Generator, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evm.diagnosis import measures
from evm.diagnosis.background import Pair, thumbnail
from evm.diagnosis.rules import NO_FACE, RULES, judge
from evm.frames import Box, Frame
from evm.preprocessing import canvas
from evm.preprocessing.extraction import RoiTrack
from evm.result import Check
from evm.scoring.windows import Measurement, measure

if TYPE_CHECKING:
    from evm.settings.schema import Settings

_MOST_PAIRS = 16
_MOST_SAMPLES = 300  # of the skin's frames, which are plenty for a median
_SURE = 0.8  # a recipe gives rates at any confidence
_OWN = ("face", "face_size", "pose", "light", "clipping", "slow_motion")  # the rest hold for the whole picture


class Inspector:
    """Show it every frame, with `add` or `watch`. It does work on two frames a second at most.

    With `recent_s` it judges only that much of the past, and can run for ever.
    """

    def __init__(self, *, bits_per_pixel: float | None = None, recent_s: float = math.inf) -> None:
        self._bits_per_pixel, self._recent_s = bits_per_pixel, recent_s
        self._time_s = array("d")
        self._pairs: list[Pair] = []
        self._every_s, self._due_s = 1.0, -math.inf
        self._held: Frame | None = None

    def add(self, frame: Frame) -> None:
        self._time_s.append(frame.time_s)
        if self._held:
            self._add_pair(self._held, frame)
            self._held = None
        elif frame.time_s >= self._due_s:
            # Uneven, so that the pairs do not keep meeting one phase of a rhythm.
            self._held, self._due_s = frame, frame.time_s + self._every_s * (1 + 0.3 * math.sin(7 * frame.time_s))

    def watch(self, frames: Iterable[Frame]) -> Generator[Frame]:
        """The same frames, each added on its way."""
        for frame in frames:
            self.add(frame)
            yield frame

    def checks(
        self, rois: Mapping[int, RoiTrack], settings: Settings, measurements: Iterable[Measurement] | None = None
    ) -> tuple[Check, ...]:
        """Each person's checks, for ROIs by person id, and then those of the whole picture.

        Without their `measurements`, it measures the ROIs itself where a check depends on the pulse.
        """
        time_s = np.array(self._time_s)
        time_s = time_s[time_s >= time_s[-1] - self._recent_s] if len(time_s) else time_s
        seen = {number: roi for number, roi in rois.items() if len(time_s) and (roi.time_s >= time_s[0]).any()}
        values = {number: _values(roi, self._awaited(roi, time_s), settings) for number, roi in seen.items()}
        checks = [judge(name, own[name], number) for number, own in values.items() for name in _OWN]
        if not seen:
            # Without a face, the brighter parts of the picture stand in for skin.
            light = np.median([np.percentile(pair.before, 90) for pair in self._pairs]) if self._pairs else None
            checks = [NO_FACE, *(judge(name, light if name == "light" else None) for name in _OWN[1:])]
        shared = {"shake": self._shake(list(seen.values())), "frame_rate": measures.frame_rate(time_s)}
        for name in ("flicker", "exposure"):
            shared[name] = min((value for own in values.values() if (value := own[name]) is not None), default=None)
        if measurements is None:
            measurements = (measure(roi.signals(), [(time_s[0], time_s[-1])], settings) for roi in seen.values())
        whole = {name: judge(name, value) for name, value in shared.items()}
        whole["compression"] = self._compression(measurements)
        return (*checks, *(whole[name] for name in RULES if name in whole))

    def _compression(self, measurements: Iterable[Measurement]) -> Check:
        """A still person before a still wall needs few bits, so a pulse that shows outweighs the bit rate."""
        check = judge("compression", self._bits_per_pixel)
        if check.ok or not any(map(_shows_pulse, measurements)):
            return check
        finding = f"{RULES['compression'].finding.format(check.value)} That is little, but a pulse shows."
        return replace(check, ok=True, finding=finding)

    def _awaited(self, roi: RoiTrack, time_s: np.ndarray) -> np.ndarray:
        """The times at which a person should have been seen. Live, one who has just come in has missed none."""
        return time_s if self._recent_s == math.inf else time_s[time_s >= roi.time_s[0]]

    def _add_pair(self, before: Frame, after: Frame) -> None:
        if before.luma.shape == after.luma.shape and after.time_s > before.time_s:
            (first, shrink), (second, _) = thumbnail(before.luma), thumbnail(after.luma)
            self._pairs.append(Pair(before.time_s, after.time_s - before.time_s, first, second, shrink))
        del self._time_s[: bisect_left(self._time_s, after.time_s - self._recent_s)]
        self._pairs = [pair for pair in self._pairs if pair.time_s >= after.time_s - self._recent_s]
        if len(self._pairs) > _MOST_PAIRS:
            self._pairs, self._every_s = self._pairs[::2], 2 * self._every_s

    def _shake(self, rois: list[RoiTrack]) -> float | None:
        """In widths of the largest face, a second."""
        tracks = [(roi.time_s, roi.placements) for roi in rois]

        def faces_at(time_s: float) -> list[Box]:
            return [canvas.box_of(placements[np.abs(times - time_s).argmin()]) for times, placements in tracks]

        speeds = [speed for pair in self._pairs if rois and (speed := pair.speed_px(faces_at(pair.time_s))) is not None]
        return float(np.median(speeds)) / max(roi.width_px for roi in rois) if speeds else None


def _shows_pulse(measurement: Measurement) -> bool:
    sure = [window.bpm is not None and window.confidence >= _SURE for window in measurement.windows]
    return bool(np.mean(sure) >= 0.5)


def _values(roi: RoiTrack, frames_s: np.ndarray, settings: Settings) -> dict[str, float | None]:
    """What one ROI shows, over the frames that have these times."""
    signals = roi.signals()
    signals = signals[int(np.searchsorted(signals.time_s, frames_s[0])) :]
    # Frames in which a face was found only in hindsight were not measured.
    recent = np.isin(roi.time_s, signals.time_s) if len(signals.time_s) else roi.time_s >= frames_s[0]
    values: dict[str, float | None] = dict.fromkeys(RULES)
    values["face"] = min(1.0, recent.sum() / len(frames_s))
    values["face_size"] = roi.width_px if roi.region.box else canvas.mean_width(roi.placements[recent])
    yaw_deg = np.abs(roi.yaw_deg[recent])
    values["pose"] = float(np.nanmedian(yaw_deg)) if np.isfinite(yaw_deg).any() else None
    skin, area = signals.patches[:: 1 + len(signals.time_s) // _MOST_SAMPLES], signals.area
    if settings.adjust or not len(skin):  # the first picture is as the camera gave it
        skin, area = roi.picture.reshape(1, -1, 3), roi.skin.ravel()
    values["light"], values["clipping"] = measures.brightness(skin, area), measures.burnt_share(skin, area)
    if signals.ambient is not None:
        values["flicker"], values["exposure"] = measures.light_swings(signals.time_s, signals.ambient)
    if signals.pose is not None and roi.region.is_on_faces and not settings.capture_fps:
        values["slow_motion"] = measures.running_cadence(signals.time_s, signals.pose[:, 1])
    return values
