"""The bedside daemon."""
