"""Released names that have moved. Importing one from its old place still works."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# By old module: the modules in which its names are now sought, and `old=module:new` for each that was renamed.
MOVED = {
    "evm.magnification.magnifier": "evm.magnification.linear",
    "evm.monitor.analyses": "safe_name=evm.monitor.names:file_name",
    "evm.monitor.camera_meter": "Reading=evm.monitor.camera_meter:CameraReading",
    "evm.monitor.cameras": "Camera=evm.monitor.cameras:CameraConnection",
    "evm.monitor.children": "evm.processes",
    "evm.monitor.people": "Person=evm.monitor.people:MonitoredPerson",
    "evm.pipeline.analyzing": "evm.pipeline.analyze evm.report.folder",
    "evm.pipeline.batch_job": "evm.batching.job",
    "evm.pipeline.batch_plan": "evm.batching.plan",
    "evm.pipeline.batch_workers": "evm.batching.workers",
    "evm.pipeline.batching": "evm.pipeline.batch",
    "evm.pipeline.comparing": "evm.pipeline.compare Yardstick=evm.pipeline.compare:ReferenceSetup",
    "evm.pipeline.inputs": "evm.pipeline.run evm.video.source evm.errors",
    "evm.pipeline.live": "",  # was a package
    "evm.pipeline.live.backlog": "evm.streaming.backlog",
    "evm.pipeline.live.feed": "evm.streaming.feed",
    "evm.pipeline.live.rater": "evm.streaming.rater",
    "evm.pipeline.live.sources": "evm.streaming.sources",
    "evm.pipeline.live.tape": "Tape=evm.streaming.recorder:Recorder",
    "evm.pipeline.live.threads": "evm.streaming.threads",
    "evm.pipeline.live.updates": "evm.streaming.updates",
    "evm.pipeline.live.watching": "evm.pipeline.live",
    "evm.pipeline.magnifying": "evm.pipeline.magnify evm.pipeline.stabilize",
    "evm.pipeline.measuring": "evm.scoring.windows",
    "evm.pipeline.rating": "evm.pipeline.rate record=evm.preprocessing.extraction:extract",
    "evm.pipeline.recipes": "evm.settings.recipes evm.settings.presets",
    "evm.pipeline.recording": "evm.preprocessing.extraction Recorder=evm.preprocessing.extraction:SignalExtractor "
    "Subject=evm.preprocessing.extraction:RoiTrack",
    "evm.pipeline.settings": "evm.settings.schema evm.settings.values evm.scoring.windows",
    "evm.pipeline.settings_file": "evm.settings.toml_file",
    "evm.pipeline.timing": "evm.pipeline.transit",
}


def install() -> None:
    sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)  # type: ignore[arg-type]
        spec.loader = _Loader(name, spec.origin or "")
        return spec


class _Loader(SourceFileLoader):
    """Runs the module if it still exists, and has it look up the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        if any(name.startswith(f"{self.name}.") for name in MOVED):
            module.__path__ = []
        vars(module)["__getattr__"] = self._find

    def _find(self, name: str) -> object:
        for place in () if name.startswith("__") else MOVED[self.name].split():
            old, _, home = place.rpartition("=")
            module, _, new = home.partition(":")
            if old in ("", name) and hasattr(import_module(module), new or name):
                return getattr(import_module(module), new or name)
        raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
