"""Heart rate from ordinary video, and the pulse made visible. Not a medical device.

>>> import evm
>>> evm.rate("run.mp4").people[0].bpm
"""

from importlib import import_module

from evm.errors import EvmError, EvmWarning, InputError, NoFaceError, OutputError, SettingsError
from evm.version import __version__

TYPE_CHECKING = False  # `typing` is slow to import, and `evm --help` passes through here
if TYPE_CHECKING:
    from evm.loading import load_result
    from evm.pipeline.analyzing import analyze
    from evm.pipeline.batching import batch
    from evm.pipeline.comparing import compare
    from evm.pipeline.live.watching import live
    from evm.pipeline.magnifying import magnify, stabilize
    from evm.pipeline.rating import rate
    from evm.pipeline.settings import Settings
    from evm.pipeline.timing import Transit, transit
    from evm.reference.comparison import Comparison
    from evm.reference.formats import read_reference
    from evm.reference.readings import Reference
    from evm.reference.study import Study
    from evm.result import Person, Result, Window

# Imported on first use, so that `import evm` loads neither NumPy nor OpenCV.
_HOMES = {
    "Comparison": "evm.reference.comparison",
    "Person": "evm.result",
    "Reference": "evm.reference.readings",
    "Result": "evm.result",
    "Settings": "evm.pipeline.settings",
    "Study": "evm.reference.study",
    "Transit": "evm.pipeline.timing",
    "Window": "evm.result",
    "analyze": "evm.pipeline.analyzing",
    "batch": "evm.pipeline.batching",
    "compare": "evm.pipeline.comparing",
    "live": "evm.pipeline.live.watching",
    "load_result": "evm.loading",
    "magnify": "evm.pipeline.magnifying",
    "rate": "evm.pipeline.rating",
    "read_reference": "evm.reference.formats",
    "stabilize": "evm.pipeline.magnifying",
    "transit": "evm.pipeline.timing",
}

__all__ = [
    "Comparison",
    "EvmError",
    "EvmWarning",
    "InputError",
    "NoFaceError",
    "OutputError",
    "Person",
    "Reference",
    "Result",
    "Settings",
    "SettingsError",
    "Study",
    "Transit",
    "Window",
    "__version__",
    "analyze",
    "batch",
    "compare",
    "live",
    "load_result",
    "magnify",
    "rate",
    "read_reference",
    "stabilize",
    "transit",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'evm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
