"""What to change next time, when the footage is poor."""

from __future__ import annotations

from evm.result import Person, Video

_LEAST_BRIGHTNESS = 50
_MOST_BRIGHTNESS = 235
_LEAST_FACE_PX = 80
_LEAST_SEEN = 0.8
_LEAST_BITS_PER_PIXEL = 0.1  # a phone spends about 0.27; at a chat app's 0.06 the pulse is gone


def video_advice(video: Video) -> list[str]:
    if video.bits_per_pixel is None or video.bits_per_pixel >= _LEAST_BITS_PER_PIXEL:
        return []
    return [
        f"The video may be too compressed: {video.bits_per_pixel:.2f} bits per pixel, where a phone records about "
        "0.27. Compression erases the pulse first. Use the camera's original file, not a copy sent by chat or mail."
    ]


def person_advice(person: Person) -> list[str]:
    footage, advice = person.footage, []
    if footage is None:
        return []
    if footage.brightness < _LEAST_BRIGHTNESS:
        advice.append(
            f"The picture is too dark: the skin's brightness is {footage.brightness:.0f} of 255. Put a steady light "
            f"in front of the person, to bring it well above {_LEAST_BRIGHTNESS}."
        )
    if footage.brightness > _MOST_BRIGHTNESS:
        advice.append(
            f"The picture is too bright: the skin's brightness is {footage.brightness:.0f} of 255, and burnt-out "
            "skin shows no pulse. Lower the exposure."
        )
    if footage.face_px < _LEAST_FACE_PX:
        advice.append(
            f"The face or box is too small: {footage.face_px:.0f} px wide. Move the camera closer or record at a "
            f"higher resolution, to make it well over {_LEAST_FACE_PX} px."
        )
    if footage.seen < _LEAST_SEEN:
        advice.append(
            f"The person is in view in only {footage.seen:.0%} of the frames. Fix the camera in front of them, at "
            "head height, with room around the head."
        )
    return advice
