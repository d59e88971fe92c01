from hypothesis import given
from hypothesis import strategies as st

from evm.pipeline.live.backlog import Backlog


@given(st.lists(st.tuples(st.floats(0.001, 0.7), st.integers(1, 150)), min_size=1, max_size=40))
def test_only_the_newest_frames_wait(frames):
    backlog, time_s, put = Backlog(1.0, 100), 0.0, []
    for step_s, size in frames:
        time_s += step_s
        put.append((time_s, size))
        backlog.put(put[-1], time_s, size)
    backlog.close()
    kept = list(backlog)
    assert kept == put[backlog.dropped :] != []
    assert time_s - kept[0][0] <= 1
    assert len(kept) == 1 or sum(size for _, size in kept) <= 100
    assert backlog.is_finished
