"""The boot test: a Debian guest with real systemd, udev and power cuts, and the service in it.

`image` builds the disk, `guest` and `monitor` are the hardware, and `checks` is what is tried.
"""
