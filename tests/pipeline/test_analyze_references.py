import json

import pytest

import evm
from evm.cli.main import main
from tests.known_results import write_clip, write_rates

SKIN = "skin=0,0,64,64"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "=1+1 é.mp4", 90)


@pytest.fixture
def strap(tmp_path):
    return write_rates(tmp_path / "strap.csv", lambda _: 87, 20)


def test_the_command_compares_prints_and_writes(clip, strap, tmp_path, capsys):
    (tmp_path / "stages.csv").write_text("stage,duration\nWarm,12\n")
    command = ["analyze", str(clip), "-o", str(tmp_path), "--region", SKIN, "--stages", str(tmp_path / "stages.csv")]
    assert main([*command, "--reference", str(strap), "--offset", "2", "--max-bpm", "200"]) == 0
    printed, found = capsys.readouterr().out, json.loads((tmp_path / "comparison.json").read_text())
    assert all(words in printed for words in ("2.0 s, as given", "Coverage", "Zone 1", "Warm"))
    assert (found["bias_bpm"], found["coverage"]) == (pytest.approx(3, abs=0.5), 1)
    assert evm.compare(tmp_path / "result.json", strap, offset=2).bias_bpm == found["bias_bpm"]
    assert "The skin that was used" in (tmp_path / "report.html").read_text(encoding="utf-8")

    assert main([*command, "--overwrite", "--no-pictures"]) == 0
    assert "Warm" in capsys.readouterr().out and not (tmp_path / "comparison.json").exists()
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("data:image/") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": "none.fit"}, "does not exist"),
        ({"stages": "none.csv"}, "does not exist"),
        ({"offset": 500}, "lies outside"),
        ({"offset": -500}, "lies outside"),
        ({"reference": None, "offset": 3}, "--reference"),
    ],
)
def test_a_bad_reference_fails_before_the_long_work(clip, strap, tmp_path, options, cause):
    steps = []
    with pytest.raises(evm.EvmError, match=cause):
        evm.analyze(clip, tmp_path / "out", progress=lambda *at: steps.append(at), **{"reference": strap} | options)
    assert not steps and not (tmp_path / "out").exists()


def test_a_reference_is_never_overwritten(clip, tmp_path):
    strap = write_rates(tmp_path / "rates.csv", lambda _: 87, 20)
    with pytest.raises(evm.OutputError, match="also the input"):
        evm.analyze(clip, tmp_path, reference=strap, overwrite=True)


def test_curves_that_cannot_be_aligned_do_not_cost_the_rates(clip, strap, tmp_path):
    with pytest.raises(evm.InputError, match=r"flat.*evm compare"):
        evm.analyze(clip, tmp_path, reference=strap, offset="auto", region=SKIN)
    assert evm.load_result(tmp_path / "result.json").people[0].bpm == pytest.approx(90, abs=0.5)
    assert "Cannot align" in (tmp_path / "report.html").read_text(encoding="utf-8")
