"""Everything that one running monitor holds."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from evm.monitor.accounts import Accounts
from evm.monitor.analyses import Analyses
from evm.monitor.database import Database
from evm.monitor.limits import Limits
from evm.monitor.throttle import Throttle
from evm.monitor.ward import Ward


class Services:
    def __init__(self, folder: Path, limits: Limits | None = None) -> None:
        self.folder, self.limits = folder.absolute(), limits or Limits()
        self.database = Database(self.folder)
        for partial in self.folder.glob("recordings/*/.*.part.mp4"):  # left by a power cut, and not playable
            with suppress(OSError):
                partial.unlink()
        self.accounts, self.throttle = Accounts(self.database), Throttle()
        self.ward = Ward(self.database, self.folder / "recordings", self.limits)
        self.analyses = Analyses(self.database, self.folder / "analyses")

    def close(self) -> None:
        self.ward.close()
        self.analyses.close()
        self.database.close()
