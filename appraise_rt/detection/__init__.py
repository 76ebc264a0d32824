"""Checked vitals to results: the ensemble, the sequential tests and the ward alarms."""
