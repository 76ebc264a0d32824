"""Making a model from a cohort: `train` fits the ensemble and its limits. `sweep` tries every limit
of several strategies, to show the trade-offs.
"""
