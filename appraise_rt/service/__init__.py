"""The bedside daemon. `unit` is its logic, `daemon` gives that a port, broker, disk and clock, and
`config` holds its settings. Nothing but `cli` imports this folder.
"""
