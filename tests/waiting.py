import time


def eventually(check, patience_s=90):
    """The first true value of `check()`. The patience is for a loaded machine, and measures nothing."""
    deadline_s = time.monotonic() + patience_s
    while not (value := check()):
        assert time.monotonic() < deadline_s, "what was waited for did not happen"
        time.sleep(0.05)
    return value
