"""Which driver speaks which protocol."""

from collections.abc import Callable

from appraise_rt.devices.driver import Driver
from appraise_rt.devices.profiles import Profile, ProtocolName
from appraise_rt.devices.propaq_style import PropaqStyleDriver

DRIVERS: dict[ProtocolName, Callable[[Profile], Driver]] = {
    "propaq-style": PropaqStyleDriver,
}


def make_driver(profile: Profile) -> Driver:
    return DRIVERS[profile.protocol](profile)
