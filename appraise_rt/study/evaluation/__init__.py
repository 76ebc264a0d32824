"""`evaluate`: how a model performs on a cohort, as metrics.json and a report. Each paper's analysis
has one module: Chen, Reifman, Wang and Biswas.
"""
