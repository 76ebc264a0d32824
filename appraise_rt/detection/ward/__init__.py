"""Threshold alarms for a stay of hours or days, after van Rossum et al. 2021."""
