"""The udev rule, run by the real udev on a made-up sysfs in a mount namespace of its own."""

import os
import subprocess

import pytest

from tests.deploy.fleet import DEPLOY
from tests.helpers import program

ISOLATED = """
mount --bind "$1" /sys
for folder in /dev /run /etc/udev/rules.d; do mount -t tmpfs none "$folder"; done
cp "$2" /etc/udev/rules.d/
udevadm test "/sys/$3"
"""


def udev_properties(sysfs, driver):
    """What udev makes of a USB serial port with this driver."""
    unshare = [program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this machine does not allow a mount namespace")
    port = sysfs / "devices/usb1/1-1/ttyUSB0"
    tty = port / "tty/ttyUSB0"
    tty.mkdir(parents=True)
    (port / "uevent").write_text(f"DRIVER={driver}\n")
    (tty / "uevent").write_text("MAJOR=188\nMINOR=0\nDEVNAME=ttyUSB0\n")
    for link, target in {
        port / "driver": f"bus/usb-serial/drivers/{driver}",
        port / "subsystem": "bus/usb-serial",
        tty / "subsystem": "class/tty",
    }.items():
        (sysfs / target).mkdir(parents=True, exist_ok=True)
        link.symlink_to(os.path.relpath(sysfs / target, link.parent))
    program("udevadm")
    arguments = [sysfs, DEPLOY / "70-appraise-rt.rules", tty.relative_to(sysfs)]
    done = subprocess.run(
        [*unshare, "sh", "-ec", ISOLATED, "sh", *arguments],
        env=os.environ | {"SYSTEMD_DEVICE_VERIFY_SYSFS": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return dict(line.split("=", 1) for line in done.stdout.splitlines() if "=" in line)


@pytest.mark.parametrize("driver", ["ftdi_sio", "pl2303", "cp210x", "ch341-uart"])
def test_an_adapter_gets_the_name_and_is_hidden_from_modem_manager(tmp_path, driver):
    properties = udev_properties(tmp_path, driver)
    assert "/dev/appraise-monitor" in properties["DEVLINKS"].split()
    assert properties["ID_MM_DEVICE_IGNORE"] == "1"


def test_a_cellular_modem_is_left_alone(tmp_path):
    properties = udev_properties(tmp_path, "option1")
    assert properties["DEVNAME"] == "/dev/ttyUSB0"
    assert "appraise" not in properties.get("DEVLINKS", "")
    assert "ID_MM_DEVICE_IGNORE" not in properties
