"""Everything, besides the input, that decides a case's events. A case keeps a copy."""

from pydantic import BaseModel, ConfigDict, Field

from appraise_rt.detection.model import Model
from appraise_rt.detection.ward.settings import WardSettings
from appraise_rt.devices.profiles import Profile


class Settings(BaseModel):
    """The config's `[analysis]` table."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    case_gap_s: float = Field(default=300, gt=0)  # without a signal, before the case ends
    sensors_off_s: float = Field(default=30, gt=0)  # before a change of patient is possible
    continuous_stale_s: float = Field(default=60, gt=0)
    cuff_stale_s: float = Field(default=360, gt=0)
    gate: bool = True  # False trusts every number, to show what the gate is worth
    ward: WardSettings = Field(default_factory=WardSettings)


class Setup(BaseModel):
    """How a serial stream is analysed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    profile: Profile
    model: Model
    settings: Settings = Field(default_factory=Settings)
    blinded: bool = True
