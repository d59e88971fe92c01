"""Build the wheel, install it outside the checkout, and measure a sample with it.

The dependencies are those of the running Python, so that nothing is downloaded.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SAMPLE, SAMPLE_BPM = ROOT / "sample_videos" / "simulated-still-72bpm.mp4", 72


def files_in(package):
    return {path.relative_to(package) for path in package.rglob("*.*") if "__pycache__" not in path.parts}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch).resolve() / "installed"
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        alone = ["--no-deps", "--no-index"]
        subprocess.run([*pip, "wheel", *alone, "--no-build-isolation", "--wheel-dir", scratch, ROOT], check=True)
        (wheel,) = Path(scratch).glob("*.whl")
        subprocess.run([*pip, "install", *alone, "--target", home, wheel], check=True)
        if missing := files_in(ROOT / "evm") - files_in(home / "evm"):
            sys.exit(f"The wheel lacks {', '.join(map(str, sorted(missing)))}.")

        def python(*words):
            environment = {**os.environ, "PYTHONPATH": str(home)}
            return subprocess.check_output([sys.executable, *words], cwd=scratch, env=environment, text=True)

        if home not in Path(python("-c", "import evm; print(evm.__file__)").strip()).parents:
            sys.exit("Python took evm from the checkout, and not from the wheel.")
        result = json.loads(python("-m", "evm", "rate", SAMPLE, "--json", "--end", "10", "--detector", "haar"))
        bpm = result["people"][0]["bpm"]
        if abs(bpm - SAMPLE_BPM) > 2:
            sys.exit(f"The wheel reads {bpm} bpm in a sample of {SAMPLE_BPM}.")
        print(f"{wheel.name}, installed outside the checkout, reads {bpm} bpm in a sample of {SAMPLE_BPM}.")


if __name__ == "__main__":
    main()
