"""Intervals, significance tests and the formulas for planning a study. They take numbers, and know
nothing of files or reports.
"""
