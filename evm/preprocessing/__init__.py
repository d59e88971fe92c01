"""Find faces, hold them steady, pick their skin and adjust its colour."""
