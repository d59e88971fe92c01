"""Heart rate from ordinary video, and the pulse made visible. Not a medical device.

>>> import evm
>>> evm.rate("run.mp4").people[0].bpm
"""

from importlib import import_module

from evm.errors import EvmError, EvmWarning, InputError, NoFaceError, OutputError, SettingsError
from evm.version import __version__

TYPE_CHECKING = False  # `typing` is slow to import, and `evm --help` passes through here
if TYPE_CHECKING:
    from evm.pipeline.analyzing import analyze
    from evm.pipeline.magnifying import magnify, stabilize
    from evm.pipeline.rating import rate
    from evm.pipeline.settings import Settings
    from evm.result import Person, Result, Window

# Imported on first use, so that `import evm` loads neither NumPy nor OpenCV.
_HOMES = {
    "Person": "evm.result",
    "Result": "evm.result",
    "Settings": "evm.pipeline.settings",
    "Window": "evm.result",
    "analyze": "evm.pipeline.analyzing",
    "magnify": "evm.pipeline.magnifying",
    "rate": "evm.pipeline.rating",
    "stabilize": "evm.pipeline.magnifying",
}

__all__ = [
    "EvmError",
    "EvmWarning",
    "InputError",
    "NoFaceError",
    "OutputError",
    "Person",
    "Result",
    "Settings",
    "SettingsError",
    "Window",
    "__version__",
    "analyze",
    "magnify",
    "rate",
    "stabilize",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'evm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
