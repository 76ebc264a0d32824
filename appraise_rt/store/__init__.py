"""The data folder: its layout, the capture and journal formats, and playing a capture. Verifying
and copying are here too, so that reading a recording needs nothing of the daemon.
"""
