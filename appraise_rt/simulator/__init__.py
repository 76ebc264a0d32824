"""Simulated patients, and the monitor's side of each protocol. It shares the product's assumptions,
so it checks the machinery and is no clinical evidence.
"""
