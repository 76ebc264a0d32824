"""Simulated patients, and the monitor's side of each protocol."""
