"""How well the ward strategies find a cohort's adverse events, after van Rossum et al. 2021. The
alarms themselves are in `detection.ward`.
"""
