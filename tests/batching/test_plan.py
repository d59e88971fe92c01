import pytest
from hypothesis import given

from evm import EvmError, InputError
from evm.batching.plan import plan
from evm.tables.options import TableOptions
from tests.damage import damaged

MANIFEST = "Video;Reference;Offset (s);Max HR;Subject;Light\n01.mp4;straps\\1.fit;3,5;190;A;dim\n02.mp4;;auto;;A;\n"


def entries(folder, *names, manifest=None):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    if manifest:
        (folder / "manifest.csv").write_text(manifest)
    return plan(folder, None, TableOptions(), output=(folder / "out").resolve())


def test_videos_pair_with_references_by_name(tmp_path):
    found = entries(
        tmp_path,
        *("a.mp4", "A.FIT", "a.txt", "a.stages.csv", "a_2.MOV", "a_2_hr.csv", "b.mp4", "b_2.csv", "b.1.csv"),
        *("day/c.mkv", "day/c.contact.csv", "._a.mp4", "out/x.mp4", "a-evm/magnified.mp4", "a-evm/result.json"),
    )
    assert [(entry.name, entry.reference and entry.reference.name) for entry in found] == [
        ("a.mp4", "A.FIT"),
        ("a_2.MOV", "a_2_hr.csv"),
        ("b.mp4", None),
        ("day/c.mkv", "c.contact.csv"),
    ]
    assert found[0].stages.name == "a.stages.csv"


def test_two_references_are_not_chosen_between(tmp_path):
    (entry,) = entries(tmp_path, "a.mp4", "a.polar.csv", "a.garmin.csv")
    assert entry.reference is None and "manifest" in entry.problem


def test_a_manifest_gives_each_video_its_options_and_labels(tmp_path):
    first, second = entries(tmp_path, "02.csv", "unlisted.mp4", manifest=MANIFEST)
    assert (first.reference, first.offset, first.max_bpm) == (tmp_path / "straps" / "1.fit", 3.5, 190)
    assert (first.subject, first.labels) == ("A", {"Subject": "A", "Light": "dim"})
    assert (second.reference, second.offset, second.max_bpm) == (None, "auto", None)


def test_a_manifest_with_no_references_pairs_by_name(tmp_path):
    (entry,) = entries(tmp_path, "a b.mp4", "a b.tcx", manifest="video\na b.mp4\n")
    assert entry.reference.name == "a b.tcx"


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (None, "holds no videos"),
        ("name,light\na.mp4,dim\n", "no column named video"),
        ("video,offset\na.mp4,soon\n", "row 2.*not a number"),
        ("video,max_bpm\na.mp4,-5\n", "row 2.*--max-bpm"),
        ("video,person\na.mp4,1.5\n", "face's number"),
        ("video\na.mp4\na.mp4\n", "row 3.*listed twice"),
        ("video,reference\n,a.fit\n", "names no video"),
    ],
)
def test_refusals_name_the_cause(tmp_path, manifest, cause):
    with pytest.raises(InputError, match=cause):
        entries(tmp_path, manifest=manifest)


@given(damaged(MANIFEST.encode(), b"video,person\na.mp4,1\na.mp4,2\n"))
def test_a_damaged_manifest_gives_entries_or_an_error(tmp_path_factory, data):
    folder = tmp_path_factory.getbasetemp() / "damaged-manifest"
    folder.mkdir(exist_ok=True)
    (folder / "manifest.csv").write_bytes(data)
    try:
        found = entries(folder)
    except EvmError as error:
        assert "\n" not in str(error)
    else:
        assert found and all(entry.name for entry in found)


def test_a_gzipped_export_pairs_unless_it_is_also_there_unpacked(tmp_path):
    found = entries(tmp_path, "a.mp4", "a.fit.gz", "a.csv", "b.mp4", "b.tcx.gz", "b.tcx")
    assert [entry.reference.name for entry in found] == ["a.fit.gz", "b.tcx"]


@pytest.mark.parametrize("manifest", [None, "video\n1/5-gt/vid.avi\n2/subject1/vid.avi\n2/subject3/vid.avi\n"])
def test_each_ubfc_folder_is_a_subject(tmp_path, manifest):
    truths = {"1/5-gt": "gtdump.xmp", "2/subject1": "ground_truth.txt", "2/subject3": "ground_truth.txt"}
    names = (f"{folder}/{name}" for folder, truth in truths.items() for name in ("vid.avi", truth))
    assert [(at.subject, at.labels, at.reference) for at in entries(tmp_path, *names, manifest=manifest)] == [
        (folder, {"subject": folder}, tmp_path / folder / truth) for folder, truth in truths.items()
    ]


def test_one_ground_truth_is_not_given_to_several_videos(tmp_path):
    assert [entry.reference for entry in entries(tmp_path, "a.mp4", "b.mp4", "ground_truth.txt")] == [None, None]


def test_a_manifest_may_shift_a_clock(tmp_path):
    assert entries(tmp_path, manifest="video,offset\na.mp4,Clock-1h\n")[0].offset == "clock-1h"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
def test_names_in_a_manifest_keep_their_letters(tmp_path, encoding):
    (tmp_path / "manifest.csv").write_bytes("video;subject\nZoë läuft.mp4;Zoë\nsøren.mp4;Søren\n".encode(encoding))
    assert [(at.name, at.subject) for at in entries(tmp_path)] == [("Zoë läuft.mp4", "Zoë"), ("søren.mp4", "Søren")]
