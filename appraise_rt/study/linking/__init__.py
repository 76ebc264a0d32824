"""From recordings and a registry to `labels.csv`: the list of cases, each unit's clock, and the
matching. Whoever judges the outcomes uses these, so nothing here ever sees a result.
"""
