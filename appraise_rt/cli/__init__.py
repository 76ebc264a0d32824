"""Thin commands. Each imports its work when it runs, so that none slows another's start."""
