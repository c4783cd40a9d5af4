"""How a fleet is set up. Each field is also a flag of `simulate` and `emulate`, and an ENB_* variable."""

from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._limits import MAX_MESSAGE_BYTES
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, HIGHEST_PRIORITY, LOWEST_PRIORITY


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class PacketSettings(_Settings):
    message_bytes: int | None = Field(
        None, ge=1, le=MAX_MESSAGE_BYTES, description="Size of each message. Unset: as the eNodeB has it."
    )
    message_pattern: Literal["fixed", "tr-36.885", "cam"] = Field(
        "fixed", description="One size in every period; 300 bytes, then four of 190; or ETSI CAMs, as motion asks."
    )
    no_arrival_reports: bool = Field(False, description="Vehicles do not tell the eNodeB their phase.")
    priority: int = Field(DEFAULT_PRIORITY, ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY, description="PPPP; 1 is highest.")
    packet_timing: Literal["random", "edge"] = Field(
        "random", description="Each vehicle makes packets at its own phase, or all do at the period's edge."
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.message_pattern == "tr-36.885" and self.message_bytes:
            raise ValueError("--message-pattern tr-36.885 has its own sizes; leave out --message-bytes")
        return self


class FaultSettings(_Settings):
    report_loss_ratio: float = Field(0, ge=0, le=1, description="Share of reports that never arrive.")
    report_delay_cycles: int = Field(0, ge=0, le=100, description="Reports arrive this many cycles late.")
    grant_loss_ratio: float = Field(0, ge=0, le=1, description="Share of grants that never arrive.")
    position_error_m: float = Field(0, ge=0, le=1e4, description="Standard deviation of reported x and of y.")
    sensing_error_db: float = Field(0, ge=0, le=15, description="Standard deviation added to each reported SINR.")


class FleetSettings(NamedTuple):
    radio: RadioSettings = RadioSettings()
    packets: PacketSettings = PacketSettings()
    faults: FaultSettings = FaultSettings()
