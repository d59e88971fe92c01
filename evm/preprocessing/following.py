"""Follow one face or box from frame to frame, and know it again after it has been lost."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from evm.frames import Box, Crop, Frame
from evm.preprocessing import canvas
from evm.preprocessing.skin import adaptive, without_strays
from evm.preprocessing.views import MakeRegistrar, Match, View, look_at

_NEAR, _FAR = 24, 72  # reach of the search, in canvas pixels
# Likeness: enough to stay with a view; enough to be the same face; the least that is still a face we know.
_GOOD, _SAME, _POOR = 0.75, 0.66, 0.4
_MOST_VIEWS = 12
_BRIDGE_S = 1.0  # a lost face is looked for in place for this long
_UNPROVEN_S = 3.0  # how long views may follow one another with no sign that they still show the face
_FLAT = 0.8  # contrast, in grey levels, below which there is nothing to follow


class Follower:
    """`placement` is where the face was last seen, at `seen_s`. `crop` holds the pixels around it then."""

    def __init__(self, frame: Frame, box: Box, make_registrar: MakeRegistrar, *, is_face: bool = True) -> None:
        self.placement = canvas.placement_of(box)
        self.seen_s = self._proven_s = self._checked_s = frame.time_s
        self.likeness = 1.0
        self._make_registrar, self._is_face = make_registrar, is_face
        self._halvings = canvas.halvings_for(self.placement)
        self._velocity = np.zeros(2)
        self._cut = False
        self.crop = self._crop(frame, self.placement, _NEAR)
        self._view = self._new_view()
        self._views = [self._view]  # known to show this face; the first defines the canvas
        self._look = self._view.look
        self._colour = _colour(self.crop, self.placement)

    @property
    def box(self) -> Box:
        return canvas.box_of(self.placement)

    def follow(self, frame: Frame, is_there: Callable[[Box], bool] | None) -> bool:
        """Whether the face is in this frame.

        `is_there` asks a detector about a box, before a new look is learned. Without it none is learned, as is
        right while another face is passing.
        """
        elapsed_s = frame.time_s - self.seen_s
        if not self._is_face and self._views[0].contrast < _FLAT:
            self.crop, self.seen_s = self._crop(frame, self.placement, 0), frame.time_s
            return True
        if elapsed_s > _BRIDGE_S and self._is_face:
            return False
        guess = canvas.shift(*(0.8 * self._velocity * elapsed_s * (elapsed_s < 0.1))) @ self.placement
        crop = self._crop(frame, guess, _NEAR)
        view, match = self._view, self._view.find(crop, guess, _NEAR)
        if not match or match.likeness < _GOOD or view is not self._views[0]:
            crop, view, match = self._search(frame, crop, guess, match)
        if not match or not self._is_plausible(frame, crop, match):
            self._cut = self._cut or self.likeness > 0.85  # gone from one frame to the next
            return False
        self._velocity = (canvas.centre_of(match.placement) - canvas.centre_of(self.placement)) / elapsed_s
        self._accept(frame, crop, view, match)
        if view in self._views and match.likeness > _SAME:
            self._proven_s = frame.time_s
        elif is_there:
            self._learn(is_there)
        return frame.time_s - self._proven_s < _UNPROVEN_S

    def resemblance(self, frame: Frame, box: Box) -> tuple[float, np.ndarray]:
        """How surely a detected face is this one (1 or more means yes), and where its canvas would be."""
        guess = canvas.placement_of(box)
        crop = canvas.crop_around(frame, guess, margin=_NEAR, halvings=canvas.halvings_for(guess))
        matches = [match for view in self._views if (match := self._settle(view, crop, guess))]
        best = max(matches, key=lambda match: match.likeness, default=None)
        change = _colour_change(self._colour, _colour(crop, best.placement if best else guess))
        if best and best.likeness >= _SAME and change < 2:
            return 1 + best.likeness, best.placement
        # A face that turned away and back is in the same place, with the same skin, but in a new look.
        just_here = frame.time_s - self.seen_s < 5 and canvas.apart(box, self.box) < 1 and not self._cut
        return float(just_here and change < 1 and 0.7 < box[2] / self.box[2] < 1.4), guess

    def resume(self, frame: Frame, placement: np.ndarray) -> None:
        self.placement, self._velocity = placement, np.zeros(2)
        self._halvings = canvas.halvings_for(placement)
        crop = self._crop(frame, placement, _NEAR)
        look = look_at(crop, placement)
        view = max(self._views, key=lambda view: view.look @ look)
        self._accept(frame, crop, view, Match(placement, float(view.look @ look), look))
        self._proven_s = frame.time_s
        if self.likeness < _SAME:
            self._keep(self._new_view())

    def _search(
        self, frame: Frame, crop: Crop, guess: np.ndarray, match: Match | None
    ) -> tuple[Crop, View, Match | None]:
        """Try the view that looks most like the last frame, then a wider area."""
        view, likeness = self._view, match.likeness if match else 0.0
        first = self._views[0]
        other = first if first.look @ self._look > _GOOD else max(self._views, key=lambda each: each.look @ self._look)
        found = None if other is view else other.find(crop, guess, _NEAR)
        # Every change of view is a small jolt, so it has to pay. The first view is home.
        if found and found.likeness > (min(likeness, _GOOD) if other is first else likeness) + 0.05:
            view, match, likeness = other, found, found.likeness
        if likeness < _SAME:
            wide = self._crop(frame, self.placement, _FAR)
            if (found := view.find(wide, self.placement, _FAR)) and found.likeness > likeness + 0.1:
                return wide, view, found
        return crop, view, match

    def _is_plausible(self, frame: Frame, crop: Crop, match: Match) -> bool:
        x, y, width, height = canvas.box_of(match.placement)
        rows, columns = frame.luma.shape
        inside = x > -0.3 * width and y > -0.3 * height and x + 0.7 * width < columns and y + 0.7 * height < rows
        squash = np.linalg.cond(match.placement[:2, :2]) if self._is_face else 1
        # A face changes a little from frame to frame. A cut to someone else changes it at once.
        continuous = match.likeness > _SAME or (match.look @ self._look > _SAME and not self._cut)
        return bool(
            inside
            and squash < 1.6
            and match.likeness > _POOR
            and continuous
            and (match.likeness > 0.85 or _colour_change(self._colour, _colour(crop, match.placement)) < 1)
        )

    def _accept(self, frame: Frame, crop: Crop, view: View, match: Match) -> None:
        self.crop, self.seen_s, self._view, self._cut = crop, frame.time_s, view, False
        self.placement, self.likeness, self._look = match.placement, match.likeness, match.look
        self._colour = _colour(crop, match.placement)
        if not 0.6 < min(self.box[2:]) / canvas.FACE_PX / 2**self._halvings < 2.2:
            self._halvings = canvas.halvings_for(self.placement)

    def _learn(self, is_there: Callable[[Box], bool]) -> None:
        if self.likeness < _SAME:
            self._view = self._new_view()
        if self._view not in self._views and self.seen_s - self._checked_s > 0.3:
            self._checked_s = self.seen_s
            if is_there(self.box):
                self._keep(self._view)
                self._proven_s = self.seen_s

    def _keep(self, view: View) -> None:
        self._view = view
        self._views = [self._views[0], *self._views[1:][2 - _MOST_VIEWS :], view]

    def _new_view(self) -> View:
        mask = canvas.rectangle(-0.05, -0.05, 1.05, 1.05)
        if self._is_face:
            # Features come from the skin and what it encloses: eyes, nostrils and mouth, but not the room.
            within = canvas.oval(0.72, 0.95)
            skin = without_strays(adaptive(self.crop.warp(self.crop.rgb, self.placement, canvas.SIZE), within))
            mask = within
            if skin.sum() > 0.2 * within.sum():
                hull = cv2.convexHull(cv2.findNonZero(skin.astype(np.uint8)))
                mask = cv2.erode(cv2.fillConvexPoly(np.zeros(canvas.SIZE, np.uint8), hull, 1), np.ones((7, 7))) > 0
        return View(self.crop, self.placement, mask, self._make_registrar)

    def _crop(self, frame: Frame, placement: np.ndarray, margin: int) -> Crop:
        return canvas.crop_around(frame, placement, margin=margin, halvings=self._halvings)

    @staticmethod
    def _settle(view: View, crop: Crop, guess: np.ndarray) -> Match | None:
        """A detector's box is rough in size too, so the first match only gives a better guess."""
        match = view.find(crop, guess, _NEAR)
        return match and view.find(crop, match.placement, 4)


def _colour(crop: Crop, placement: np.ndarray) -> np.ndarray:
    """The log of the mean RGB of the middle of the face."""
    middle = crop.warp(crop.rgb, placement @ canvas.shift(36, 28) @ canvas.zoom(4), (14, 16))
    return np.log(np.maximum(cv2.mean(middle)[:3], 0) + 8)


def _colour_change(before: np.ndarray, after: np.ndarray) -> float:
    """Under 1 for the same skin under about the same light."""
    change = after - before
    return float(max(abs(change.mean()) / 0.25, np.abs(change - change.mean()).max() / 0.06))
