"""The GE Datex-Ohmeda S/5 Computer Interface. `wire` has the layout of its records, and `driver`
what they mean.
"""
