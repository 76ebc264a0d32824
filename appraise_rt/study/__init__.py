"""The investigator's tools: loading cohorts, fitting models, and evaluating them. Everything here
sees results and outcomes, and none of it runs at the bedside.
"""
