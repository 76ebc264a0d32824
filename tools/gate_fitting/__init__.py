"""The parts of `fit_gate.py`."""
