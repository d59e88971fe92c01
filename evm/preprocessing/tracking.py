"""Keep track of everyone in view: who is new, who has left, and who has come back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from evm.frames import Box, Crop, Frame
from evm.preprocessing import canvas
from evm.preprocessing.detection import Detector, HaarDetector
from evm.preprocessing.following import Follower
from evm.preprocessing.stabilizers import Stabilizer

_SCAN_S = 2.0  # between scans for newcomers, while everyone is in view
_THOROUGH_EVERY = 4
_TRIAL_S = 0.25  # between the detector's checks of a newcomer
_HITS, _MISSES = 4, 3  # checks that make a newcomer a person, or a false detection
_MOST_REMEMBERED = 16


@dataclass(eq=False)
class Track:
    follower: Follower
    placement: np.ndarray  # where the stabilizer puts the canvas
    checked_s: float
    hits: int = 1
    misses: int = 0
    visible: bool = True

    @property
    def is_person(self) -> bool:
        return self.hits >= _HITS

    def crop(self, frame: Frame) -> Crop:
        """The pixels under the canvas in the frame that was last given to the tracker."""
        if self.placement is self.follower.placement:
            return self.follower.crop
        return canvas.crop_around(frame, self.placement, margin=2, halvings=canvas.halvings_for(self.placement))


class FaceTracker:
    """Detects rarely and follows in between. A newcomer is followed at once, but is on trial until confirmed."""

    def __init__(self, stabilizer: Stabilizer, detector: Detector | None = None) -> None:
        self.tracks: list[Track] = []
        self._stabilizer, self._detector = stabilizer, detector or HaarDetector()
        self._scanned_s = -np.inf
        self._started_s: float | None = None
        self._scans = 0

    def update(self, frame: Frame) -> list[Track]:
        """The tracks that show in this frame."""
        if self._started_s is None:
            self._started_s = frame.time_s
        before = [track for track in self.tracks if track.visible]
        for track in self.tracks:
            passing = any(other is not track and other.is_person and _apart(track, other) < 1 for other in before)
            is_there = None if passing else lambda box: self._detector.confirm(frame, box) is not None
            track.visible = track.follower.follow(frame, is_there)
        self._part_doubles()
        self._try_newcomers(frame)
        if frame.time_s - self._scanned_s >= self._scan_interval_s(frame.time_s - self._started_s, frame.time_s):
            self._scan(frame)
        visible = [track for track in self.tracks if track.visible]
        for track in visible:
            track.placement = self._stabilizer.place(frame, track.follower, self._detector, track.placement)
        return visible

    def _scan_interval_s(self, running_s: float, now_s: float) -> float:
        """Scan often just after someone is lost, and less often the longer they stay away."""
        missing_s = [now_s - track.follower.seen_s for track in self.tracks if not track.visible]
        if not any(track.visible for track in self.tracks):
            return float(np.clip(min(missing_s, default=running_s) / 8, 0.2, 1))
        return float(np.clip(min(*(each / 8 for each in missing_s), running_s, _SCAN_S), 0.4, _SCAN_S))

    def _scan(self, frame: Frame) -> None:
        every = _THOROUGH_EVERY if any(track.visible for track in self.tracks) else 2
        self._scans += 1
        self._scanned_s = frame.time_s
        faces = self._detector.scan(frame, thorough=self._scans % every == 0)
        if not faces and self._scans == 1:
            faces = self._detector.scan(frame, thorough=True)
        for box in faces:
            taken = any(_belongs_to(box, track.follower.box) for track in self.tracks if track.visible)
            if not taken and not self._welcome_back(frame, box):
                follower = Follower(frame, box, self._stabilizer.make_registrar)
                self.tracks.append(Track(follower, follower.placement, frame.time_s))
        absent = sorted((track for track in self.tracks if not track.visible), key=lambda track: track.follower.seen_s)
        self.tracks = [track for track in self.tracks if track not in absent[:-_MOST_REMEMBERED]]

    def _welcome_back(self, frame: Frame, box: Box) -> bool:
        absent = [track for track in self.tracks if track.is_person and not track.visible]
        guesses = [(*track.follower.resemblance(frame, box), track) for track in absent]
        sureness, placement, track = max(guesses, key=lambda guess: guess[0], default=(0.0, np.eye(3), None))
        if track is None or sureness < 1:
            return False
        track.follower.resume(frame, placement)
        track.visible = True
        return True

    def _try_newcomers(self, frame: Frame) -> None:
        for track in [track for track in self.tracks if not track.is_person]:
            if frame.time_s - track.checked_s < _TRIAL_S:
                continue
            track.checked_s = frame.time_s
            box = self._detector.confirm(frame, track.follower.box) if track.visible else None
            track.hits += box is not None
            track.misses += box is None
            if track.misses >= _MISSES or (box and self._welcome_back(frame, box)):
                self.tracks.remove(track)

    def _part_doubles(self) -> None:
        """When two tracks sit on one face, the one that it resembles less is hidden behind it."""
        for pair in combinations(self.tracks, 2):
            if pair[0].visible and pair[1].visible and _apart(*pair) < 0.35:
                min(pair, key=lambda track: (track.is_person, track.follower.likeness)).visible = False


class BoxTracker:
    """Follows boxes that the user drew on the first frame."""

    def __init__(self, stabilizer: Stabilizer, boxes: Sequence[Box]) -> None:
        self.tracks: list[Track] = []
        self._stabilizer, self._boxes, self._detector = stabilizer, boxes, HaarDetector()

    def update(self, frame: Frame) -> list[Track]:
        if not self.tracks:
            for box in self._boxes:
                follower = Follower(frame, context_of(box), self._stabilizer.make_registrar, is_face=False)
                self.tracks.append(Track(follower, follower.placement, frame.time_s, hits=_HITS))
            return self.tracks
        for track in self.tracks:
            track.visible = track.follower.follow(frame, lambda box: True)
            track.placement = self._stabilizer.place(frame, track.follower, self._detector, track.placement)
        return [track for track in self.tracks if track.visible]


def context_of(box: Box) -> Box:
    """The square that is followed for a box. A small patch of skin has too little to hold on to."""
    x, y, width, height = box
    side = max(width, height, min(2 * max(width, height), canvas.FACE_PX), 48)
    return x + (width - side) / 2, y + (height - side) / 2, side, side


def _apart(first: Track, second: Track) -> float:
    return canvas.apart(first.follower.box, second.follower.box)


def _belongs_to(box: Box, face: Box) -> bool:
    """Whether a detection is that face again, or a smaller pattern on its neck or chest."""
    across = abs(box[0] + box[2] / 2 - face[0] - face[2] / 2) / face[2]
    below = (box[1] + box[3] / 2 - face[1] - face[3] / 2) / face[3]
    return canvas.apart(box, face) < 0.7 or (box[2] < 0.75 * face[2] and across < 0.8 and 0 < below < 3)
