"""The boot test: a Debian guest with real systemd, udev and power cuts, and the service in it.

`image` builds the disks, `guest` and `monitor` are the hardware, and `checks` and `fleet` are what
is tried, with the commands that `manual` reads.
"""
