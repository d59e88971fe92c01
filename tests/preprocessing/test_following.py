"""One person stays one person, and the canvas stays on their face."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
import skimage.data
from scenes import Actor, Scene

import evm
from tests.simulated import recorded, slip

SMALL = Scene(duration_s=4, fps=15, size=(280, 200))


@pytest.mark.parametrize(
    "actor",
    [
        Actor(yaw=(0, 0, 70, 70, 0, 0)),
        Actor(tilt=(0, 0, -100, -100, 0)),
        Actor(face_px=50, growth=(1, 1, 2.2)),
        Actor(hand_s=(1.5, 2.7)),
    ],
    ids=["turns", "lies back", "grows", "hand"],
)
def test_a_face_is_followed_through(detector, actor):
    scene = replace(SMALL, actors=(actor,))
    (roi,) = recorded(scene, detector=detector).rois
    assert len(roi) >= (42 if actor.hand_s[1] else 58)
    turned = 0.6 * np.sin(np.radians(scene.curve(actor.yaw, roi.time_s)))  # carries the face across the head
    assert np.abs(slip(scene, roi) - turned).max() < 0.25
    assert slip(scene, roi)[-1] < 0.1


def test_a_jump_cut_keeps_the_person(detector):
    shots = [Actor(x=(0.3,), face_px=60), Actor(x=(0.7,), face_px=100, mirrored=True, yaw=(20,))]
    pictures = [each for actor in shots for each in scenes.frames(replace(SMALL, actors=(actor,), duration_s=2))]
    (person,) = evm.faces(pictures, fps=15, detector=detector).people
    assert person.boxes[:, 0] + person.boxes[:, 2] / 2 == pytest.approx([84] * 30 + [176] * 30, abs=15)


@pytest.mark.parametrize("bounce", [0, 0.1])
def test_look_alikes_who_cross_keep_their_identities(detector, bounce):
    twins = [Actor(steps_per_min=(150,), bounce=bounce, x=x, face_px=60) for x in ((0.15, 0.85), (0.85, 0.15))]
    scene = Scene(tuple(twins), 6, fps=15, size=(360, 150))
    rois = sorted(recorded(scene, detector=detector).rois, key=lambda roi: roi.placements[0, 0, 2])
    assert [roi.time_s[-1] for roi in rois] == [scene.times()[-1]] * 2
    assert max(slip(scene, roi, actor).max() for actor, roi in enumerate(rois)) < 0.3


def test_what_slowly_takes_a_faces_place_is_not_followed(detector):
    scene = replace(SMALL, duration_s=9, fps=8)
    face = next(scenes.frames(scene))
    shirt = np.uint8(skimage.data.brick()[:200, :280, None] * np.array([1.2, 0.95, 0.8]))  # of the colour of skin
    fades = np.clip(scene.times() / 2 - 1, 0, 1)
    (roi,) = recorded(scene, [np.uint8(face * (1 - fade) + shirt * fade) for fade in fades], detector=detector).rois
    assert 2 < roi.time_s[-1] < 4.2
