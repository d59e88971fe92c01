"""Turn frames into `Signals`, one frame at a time. Files and live sources share this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import cv2
import numpy as np

from evm.frames import Frame, to_bytes
from evm.magnification.pyramid import reduce
from evm.preprocessing import ambient, canvas
from evm.preprocessing.adjustment import adjust
from evm.preprocessing.averaging import AVERAGES
from evm.preprocessing.regions import Region, parse_region
from evm.preprocessing.skin import SKIN_RULES, without_strays
from evm.preprocessing.stabilizers import STABILIZERS
from evm.preprocessing.tracking import BoxTracker, FaceTracker, Track
from evm.pulse.colour_spaces import SPACES
from evm.pulse.methods import method_of
from evm.result import Footage
from evm.signals import Signals

if TYPE_CHECKING:
    from evm.settings.schema import Settings

LEVELS = 4
GRID = canvas.SIDE >> LEVELS
_LEAST_SKIN = 0.25  # share of the fullest patch's skin that a patch needs


class RoiTrack:
    """One region of one followed face, or one box, and the little that is kept of each frame that showed it."""

    def __init__(self, track: Track, region: Region, rgb: np.ndarray, settings: Settings) -> None:
        self.track, self.region = track, region
        self.picture = to_bytes(rgb)
        within = region.mask(rgb, SKIN_RULES[settings.skin])
        skin = without_strays(SKIN_RULES[settings.skin](rgb, within))
        self.has_skin = bool(skin.any())
        self.skin = cv2.GaussianBlur((skin if self.has_skin else within).astype(np.float32), (0, 0), 0.8)
        area = reduce(self.skin, LEVELS).ravel()
        self.cells = np.flatnonzero(area >= _LEAST_SKIN * area.max())  # the patches' places on the grid
        self._area, self._weights = area[self.cells], cv2.merge([self.skin] * 3)
        self._space, self._average = method_of(settings.method).space, settings.average
        self._has_channels = (self._space, self._average) != ("rgb", "mean")
        self._row = np.dtype(
            [
                ("time_s", float),
                ("key", bool),
                ("room", np.float32, (ambient.ROWS * ambient.COLUMNS, 3)),
                ("channels", np.float32, 3),
                ("placement", np.float32, (3, 3)),
                ("patches", np.float32, (len(self.cells), 3)),
            ],
            align=True,
        )
        self._rows = bytearray()

    def add(self, frame: Frame, rgb: np.ndarray, room: np.ndarray) -> None:
        self._frame_size = (frame.luma.shape[1], frame.luma.shape[0])
        patches = reduce(rgb * self._weights, LEVELS).reshape(-1, 3)[self.cells] / self._area[:, None]
        channels = np.zeros(3)
        if self._has_channels:
            used = self.skin > 0.01
            channels = AVERAGES[self._average](SPACES[self._space](rgb[used]), self.skin[used])
        row = (frame.time_s, frame.key, room, channels, self.track.placement, patches)
        self._rows += np.array(row, self._row).tobytes()

    def forget(self, before_s: float) -> None:
        """Drop older frames, so that a live source can run for hours."""
        count = int(np.searchsorted(self._table()["time_s"], before_s))
        del self._rows[: count * self._row.itemsize]

    def __len__(self) -> int:
        return len(self._rows) // self._row.itemsize

    @property
    def time_s(self) -> np.ndarray:
        return self._table()["time_s"].copy()

    @property
    def placements(self) -> np.ndarray:
        return self._table()["placement"].astype(float)

    @property
    def width_px(self) -> float:
        if self.region.box:
            return self.region.box[2]
        return canvas.box_of(self.placements.mean(axis=0))[2]

    def signals(self) -> Signals:
        table = self._table()
        pose = canvas.poses(self.placements)
        apart = ambient.cells_apart(self.placements, self._frame_size)
        # What lies around a box may be more of the same skin.
        room = table["room"][:, apart] if self.region.is_on_faces and apart.any() else None
        channels = table["channels"].copy() if self._has_channels else None
        signals = Signals(self.time_s, table["patches"].copy(), self._area, pose, table["key"].copy(), room, channels)
        return signals if self.has_skin else signals[:0]

    def footage(self, frames: int) -> Footage:
        colour = np.average(self._table()["patches"].mean(axis=0, dtype=float), axis=0, weights=self._area)
        brightness = float(colour @ [0.2126, 0.7152, 0.0722])
        return Footage(round(float(self.width_px), 1), round(brightness, 1), round(len(self) / frames, 3))

    def _table(self) -> np.ndarray:
        return np.frombuffer(self._rows, self._row)


@dataclass
class SignalExtractor:
    """Give it frames in order with `add`. `rois` are the people and boxes so far."""

    settings: Settings
    frames: int = 0
    size: tuple[int, int] = (0, 0)
    first_s: float = 0.0
    last_s: float = 0.0
    period_s: float = 0.0  # of the latest frames
    _rois: dict[Track, list[RoiTrack]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.notes: list[str] = []  # what the user should know about how faces were found
        self.detector: str | None = None  # the name of the one that runs, if one is needed
        regions = [parse_region(text) for text in self.settings.region]
        self._parts = [region for region in regions if region.is_on_faces]
        self._boxes = [region for region in regions if not region.is_on_faces]
        self._stabilizer = STABILIZERS[self.settings.stabilizer](self.settings.corners, self.settings.matcher)
        self.detector = "haar" if self._parts else None
        self._faces = FaceTracker(self._stabilizer)
        self._box_tracker = BoxTracker(self._stabilizer, [])

    def add(self, frame: Frame) -> None:
        if self.frames:
            step_s = frame.time_s - self.last_s
            self.period_s += (step_s - self.period_s) / min(self.frames, 4)
        else:
            self.first_s, self.size = frame.time_s, (frame.luma.shape[1], frame.luma.shape[0])
            self._boxes = [region.placed(*self.size) for region in self._boxes]
            self._box_tracker = BoxTracker(self._stabilizer, [region.box for region in self._boxes if region.box])
        self.frames, self.last_s = self.frames + 1, frame.time_s
        room = ambient.mosaic(frame)
        for track in self._faces.update(frame) if self._parts else []:
            self._sample(frame, room, track, self._parts)
        for track in self._box_tracker.update(frame):
            self._sample(frame, room, track, [self._boxes[self._box_tracker.tracks.index(track)]])
        for track in [track for track in self._rois if not track.is_person and track not in self._faces.tracks]:
            del self._rois[track]

    def forget(self, before_s: float) -> None:
        """Drop older frames, and people whom the tracker no longer remembers."""
        for track, rois in list(self._rois.items()):
            for roi in rois:
                roi.forget(before_s)
            if not len(rois[0]) and track not in self._faces.tracks + self._box_tracker.tracks:
                del self._rois[track]

    @property
    def end_s(self) -> float:
        """When the last frame leaves the screen."""
        return self.last_s + self.period_s

    @property
    def rois(self) -> list[RoiTrack]:
        """Left to right by their mean position."""
        # A clip can be too short for a trial to end. Then a face that was never doubted stands.
        brief = self.end_s - self.first_s < 1.5
        tracks = [track for track in self._rois if track.is_person or (brief and not track.misses)]
        found = [roi for track in tracks for roi in self._rois[track] if len(roi)]
        return sorted(found, key=lambda roi: canvas.centre_of(roi.placements.mean(axis=0))[0])

    def _sample(self, frame: Frame, room: np.ndarray, track: Track, regions: list[Region]) -> None:
        crop = track.crop(frame)
        rgb = crop.warp(crop.rgb, track.placement, canvas.SIZE)
        if track not in self._rois:
            self._rois[track] = [RoiTrack(track, region, rgb, self.settings) for region in regions]
        if self.settings.blur_px:
            rgb = cv2.GaussianBlur(
                rgb, (0, 0), self.settings.blur_px * canvas.FACE_PX / canvas.box_of(track.placement)[2]
            )
        rgb = adjust(rgb, self.settings.adjust)
        for roi in self._rois[track]:
            roi.add(frame, rgb, room)


def extract(frames: Iterable[Frame], settings: Settings) -> SignalExtractor:
    """Follow everyone through these frames, and keep the signals of their ROIs."""
    extractor = SignalExtractor(settings)
    for frame in frames:
        extractor.add(frame)
    return extractor
