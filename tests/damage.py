"""Files as accidents leave them, for the property tests of the parsers."""

from hypothesis import strategies as st

_SCRAPS = [*(bytes([mark]) for mark in b'\n,;\t"-.: 0<[\0\xff'), b"9" * 25, b"1e308", b"nan", b"Z", b"0001-01-01"]


@st.composite
def damaged(draw, *samples):
    """One of the samples, with a few stretches cut out or replaced."""
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        length = draw(st.sampled_from([0, 1, 1, 2, 5, 20, len(data)]))
        data = data[:start] + draw(st.sampled_from(_SCRAPS) | st.binary(max_size=3)) + data[start + length :]
    return data
