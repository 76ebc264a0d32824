"""Writing the data folder while the service runs, and taking it up again after a crash. The formats
of its files are defined in `store`.
"""
