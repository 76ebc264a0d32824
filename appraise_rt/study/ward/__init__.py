"""How well the ward strategies find a cohort's adverse events, after van Rossum et al. 2021."""
