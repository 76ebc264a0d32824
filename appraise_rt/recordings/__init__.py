"""Captures, WFDB records and tables in; exports out."""
