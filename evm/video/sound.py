"""Carry a source's sound into a written video, in step with the pictures."""

from __future__ import annotations

from evm.video.decoding import BACKWARD_JUMP_S, FORWARD_JUMP_S
from evm.video.ffmpeg import Ffmpeg, file_input
from evm.video.source import Source

_SPATIAL = {"apac", "apple_apac"}  # an iPhone writes the same sound as plain stereo beside it
_AAC = ("-c:a", "aac", "-b:a", "192k")
# Closes the jumps of a transport stream's clock, as decoding does for the pictures.
_RUN_ON = (
    "asetpts='if(isnan(PREV_INPTS),PTS,PREV_OUTPTS+"
    f"if(between((PTS-PREV_INPTS)*TB,-{BACKWARD_JUMP_S},{FORWARD_JUMP_S}),PTS-PREV_INPTS,NB_SAMPLES/SR/TB))'"
)


def sound_arguments(source: Source, first_s: float) -> tuple[list[str], list[str]]:
    """ffmpeg's second input and its output arguments, for a video that starts `first_s` into the source's playback.

    A track that cannot be carried over is left out, with a note on the source.
    """
    info = source.info
    tracks = [number for number, codec in enumerate(info.audio_codecs) if codec not in _SPATIAL]
    is_whole = source.start_s == 0 and source.end_s == float("inf") and not info.is_transport
    if is_whole and all(info.audio_codecs[number] == "aac" for number in tracks):
        # Matroska cannot hide sound from before the first frame, and would delay the pictures instead.
        coding = ["-c:a", "copy", "-bsf:a", r"noise=amount=0:drop=lt(pts*tb\,-0.04)"]
    else:
        tracks = [number for number in tracks if _converts(source, number)]
        end = "" if source.end_s == float("inf") else f":end={source.end_s * source.slowdown - first_s:.6f}"
        filters = [_RUN_ON] * info.is_transport + [f"atrim=start=0{end}"]
        coding = ["-af", ",".join(filters), *_AAC, "-max_error_rate", "1"]  # broken sound must not cost the video
    if not tracks:
        return [], []
    inputs = ["-itsoffset", f"{-info.first_time_s - first_s:.6f}", *file_input(source.path)]
    return inputs, [*(word for number in tracks for word in ("-map", f"1:a:{number}")), *coding]


def _converts(source: Source, track: int) -> bool:
    with Ffmpeg(
        [*file_input(source.path), "-map", f"0:a:{track}", "-frames:a", "1", *_AAC, "-f", "null", "-"]
    ) as trial:
        if trial.wait() == 0:
            return True
    source.note(f"The sound of track {track + 1} cannot be converted to AAC, so it was left out.")
    return False
