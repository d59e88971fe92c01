"""Eulerian video magnification: pyramid, temporal band-pass, gain, collapse."""
