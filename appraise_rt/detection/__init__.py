"""Checked vitals to results: the ensemble, the sequential tests and the ward alarms. The model file
and the shipped models are here too; fitting them is `study.fitting`.
"""
