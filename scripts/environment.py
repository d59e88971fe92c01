"""Make the checkout's own .venv, with evm installed in it. Needs nothing but Python 3.11 or later."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python_with(extra=""):
    """The environment's Python. It installs again only when pyproject.toml has changed."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"evm needs Python 3.11 or later, and this is {sys.version.split()[0]}. Run it with a newer one.")
    folder = ROOT / ".venv"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed-{extra or 'core'}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if not python.exists() or not stamp.exists() or stamp.read_text() != digest:
        print(f"Installing evm in {folder}", file=sys.stderr)
        if not python.exists() or subprocess.call([python, "-m", "pip", "--version"], stdout=subprocess.DEVNULL):
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable"]
        if subprocess.call([*install, f".[{extra}]" if extra else "."], cwd=ROOT):
            sys.exit("pip could not install evm's dependencies. Check the network, and run this again.")
        stamp.write_text(digest)
    return python
