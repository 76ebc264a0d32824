"""The line to the monitor: opening it, asking the monitor for data, and judging the link. `probe`,
which finds out what is on a port, is here too.
"""
