"""How a fleet is set up. Each field is also a flag of `simulate` and `emulate`, and an ENB_* variable."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

from pydantic import model_validator

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._settings.declaring import FAULTS, MESSAGES, Settings
from enb_scheduler._settings.merging import build
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, HIGHEST_PRIORITY, LOWEST_PRIORITY
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_MESSAGE_BYTES


class PacketSettings(Settings):
    message_bytes: int | None = MESSAGES(
        None, "Size of each message. Unset: as the eNodeB has it.", ge=1, le=MAX_MESSAGE_BYTES
    )
    message_pattern: Literal["fixed", "tr-36.885", "cam"] = MESSAGES(
        "fixed", "One size in every period; 300 bytes, then four of 190; or ETSI CAMs, as motion asks."
    )
    no_arrival_reports: bool = MESSAGES(False, "Vehicles do not tell the eNodeB their phase.")
    priority: int = MESSAGES(DEFAULT_PRIORITY, "PPPP; 1 is highest.", ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY)
    packet_timing: Literal["random", "edge"] = MESSAGES(
        "random", "Each vehicle makes packets at its own phase, or all do at the period's edge."
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.message_pattern == "tr-36.885" and self.message_bytes:
            raise InputError("--message-pattern tr-36.885 has its own sizes; leave out --message-bytes")
        return self


class FaultSettings(Settings):
    report_loss_ratio: float = FAULTS(0, "Share of reports that never arrive.", ge=0, le=1)
    report_delay_cycles: int = FAULTS(0, "Reports arrive this many cycles late.", ge=0, le=100)
    grant_loss_ratio: float = FAULTS(0, "Share of grants that never arrive.", ge=0, le=1)
    position_error_m: float = FAULTS(0, "Standard deviation of reported x and of y.", ge=0, le=1e4)
    sensing_error_db: float = FAULTS(0, "Standard deviation added to each reported SINR.", ge=0, le=15)


class FleetSettings(NamedTuple):
    radio: RadioSettings = RadioSettings()
    packets: PacketSettings = PacketSettings()
    faults: FaultSettings = FaultSettings()

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> Self:
        return cls(build(RadioSettings, flags), build(PacketSettings, flags), build(FaultSettings, flags))
