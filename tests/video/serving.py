"""Real streams on loopback."""

import socket
import subprocess
from contextlib import contextmanager

import imageio_ffmpeg


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def process(*command):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


def sending(clip, output, url):
    """ffmpeg plays the clip in real time, again and again. Over HTTP it serves one client."""
    listen = ["-listen", "1"] if url.startswith("http") else ["-rtsp_transport", "tcp"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "quiet", "-re", "-stream_loop", "-1", "-i", clip]
    return process(*command, *output.split(), *listen, url)
