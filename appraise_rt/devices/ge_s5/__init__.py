"""The GE Datex-Ohmeda S/5 Computer Interface. `wire` has the layout of its records, `basic` what
their numbers mean, `counters` what was lost, `selection` which waves fit, and `driver` joins them.
"""
