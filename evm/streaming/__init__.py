"""Rates from frames as they arrive, on the stages that files use."""
