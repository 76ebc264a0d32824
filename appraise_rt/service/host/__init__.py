"""What the service needs of the laptop: its clocks, systemd, the battery, locks and the log. The
control socket, which `status` and `end-case` talk to, is here too.
"""
