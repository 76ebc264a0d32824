"""Threshold alarms for a stay of hours or days, after van Rossum et al. 2021. These run live;
judging them on a cohort is `study.ward`.
"""
