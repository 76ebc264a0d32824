"""The commands, and the demo. A command parses its options and calls the folder that does the work.
Each imports that work when it runs, so that none slows another's start.
"""
