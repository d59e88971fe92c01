import json

import pytest
from probes import PROBES_FILE, probes

from evm.scoring.confidence import WEIGHTS


def test_the_confidence_was_fitted_on_this_chain():
    fitted = json.loads(PROBES_FILE.read_text("utf-8"))
    advice = "The chain or the weights have changed since the fit. Run scripts/calibrate.py."
    assert WEIGHTS.tolist() == fitted["weights"], advice
    for now, then in zip(probes(), fitted["features"], strict=True):
        assert now.tolist() == pytest.approx(then, abs=0.01), advice
