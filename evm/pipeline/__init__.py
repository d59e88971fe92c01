"""The verbs: one file for each, named after it. `run.py` and `render.py` hold the steps that they share."""
