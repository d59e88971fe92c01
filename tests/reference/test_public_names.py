import evm.reference
import evm.tables


def test_the_packages_offer_their_work_under_their_own_names():
    trace = evm.tables.read_trace({"time_s": [0, 0.5], "r": [1, 2], "g": [3, 4], "b": [5, 6]})
    assert trace.rgb.tolist() == [[1, 3, 5], [2, 4, 6]]
    assert evm.reference.read_reference({"rr": [500, 1000]}).bpm.tolist() == [120, 60]
    for package in (evm.tables, evm.reference):
        assert all(getattr(package, name).__doc__ for name in package.__all__ if name != "Columns")
        assert not hasattr(package, "nothing")
