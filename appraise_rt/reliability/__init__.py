"""Each second, which of the monitor's numbers to trust."""
