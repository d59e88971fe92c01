"""Whether a set-up can show a pulse, and why a rate is missing. Every verb and page says so through this package."""

from evm.diagnosis.checkup import Checkup
from evm.diagnosis.explaining import Cause, causes, cautions, checks_of, explain
from evm.diagnosis.inspector import Inspector
from evm.diagnosis.reminder import Reminder
from evm.diagnosis.rules import RULES, Rule, judge

__all__ = [
    "RULES",
    "Cause",
    "Checkup",
    "Inspector",
    "Reminder",
    "Rule",
    "causes",
    "cautions",
    "checks_of",
    "explain",
    "judge",
]
