"""The laptop's free disk and battery. These read the system, so call them in a thread."""

import shutil
from pathlib import Path

from appraise_rt.mqtt.status import BatteryState

LOW_DISK_BYTES = 500 << 20  # some days of recording
LOW_BATTERY_PERCENT = 20
POWER_SUPPLIES = Path("/sys/class/power_supply")


def disk_is_low(data_dir: Path) -> bool:
    try:
        return shutil.disk_usage(data_dir).free < LOW_DISK_BYTES
    except OSError:
        return False  # writing will fail too, and say why


def battery(supplies: Path = POWER_SUPPLIES) -> BatteryState:
    """A rugged laptop may have two batteries, and drain one at a time."""
    batteries = [
        supply
        for supply in supplies.glob("*")
        if _read(supply, "type") == "Battery" and _read(supply, "scope") != "Device"
    ]
    charges = [int(text) for supply in batteries if (text := _read(supply, "capacity")).isdigit()]
    if not charges:
        return "unknown"
    if all(_read(supply, "status") != "Discharging" for supply in batteries):
        return "mains"
    return "low" if sum(charges) / len(charges) < LOW_BATTERY_PERCENT else "battery"


def _read(supply: Path, name: str) -> str:
    try:
        return (supply / name).read_text().strip()
    except OSError:
        return ""
