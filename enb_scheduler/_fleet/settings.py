"""How a fleet is set up. Each field is also a flag of `simulate` and `emulate`, and an ENB_* variable."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from enb_scheduler._cell.settings import LinkSettings
from enb_scheduler._fleet.vehicles.curve_file import read_curve
from enb_scheduler._limits import MAX_MESSAGE_BYTES, MAX_SECONDS
from enb_scheduler._radio.link import Link, PathLoss
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, HIGHEST_PRIORITY, LOWEST_PRIORITY

_USUAL_WARMUP_S = 2.0
# It starts on random resources, and keeps each for up to 15 packets, which pacing sends up to 600 ms apart.
PACED_MODE_4_WARMUP_S = 10.0
_LEAST_MEASURED_S = 4.0  # As in a run of the default length.


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class RadioSettings(LinkSettings):
    no_radio: bool = Field(False, description="On roads too, report the paper's channel and measure no reception.")
    path_loss: PathLoss = Field("winner-b1", description="The formulas for path loss; the cell is not told.")
    shadowing_db: float = Field(Link.shadowing_db, ge=0, le=12, description="In sight; 4/3 of it round corners.")
    sensitivity_dbm: float | None = Field(None, ge=-200, le=0, description="Nothing weaker is decoded.")
    error_curve: Path | None = Field(None, description="Your own: two columns, SINR in dB and block error rate.")
    true_height_m: float | None = Field(
        None, ge=0.1, le=10, description="Path loss follows this h, and the cell is not told."
    )
    max_distance_m: float = Field(600, gt=0, le=1e5, description="PRR is measured this far, or to the awareness range.")
    margin_m: float = Field(
        0, ge=0, le=1e7, description="Leave out senders this near the traffic's east and west ends."
    )
    warmup_s: float | None = Field(
        None,
        ge=0,
        le=MAX_SECONDS,
        description="Reception is measured after this: 2, or half a short run; 10 for paced mode 4 in a run of 14.",
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.true_height_m and self.path_loss == "tr-37.885":
            raise ValueError("--path-loss tr-37.885 has no antenna height; leave out --true-height-m")
        return self

    def warm_up(self, duration_s: float, period_s: float, paced_mode_4: bool = False) -> tuple[float, list[str]]:
        """Its length in seconds, and any note on it."""
        usual_s = min(_USUAL_WARMUP_S, duration_s / 2)
        if self.warmup_s is None:
            takes_longer = paced_mode_4 and duration_s >= PACED_MODE_4_WARMUP_S + _LEAST_MEASURED_S
            return PACED_MODE_4_WARMUP_S if takes_longer else usual_s, []
        if not self.warmup_s or round(self.warmup_s / period_s) < duration_s / period_s - 1e-9:
            return self.warmup_s, []
        cause = f"--warmup-s {self.warmup_s:g} leaves nothing to measure of a run of {duration_s:g} s"
        if self.warmup_s == _USUAL_WARMUP_S:  # A settings.json of version 1 has this, whether it was given or not.
            return usual_s, [f"{cause}, so it is cut to half the run."]
        raise ValueError(f"{cause}; shorten it, or raise --duration-s")

    def link(self, pool: Pool, mcs: int | None, on_a_highway: bool = False) -> Link:
        own_curve = read_curve(self.error_curve) if self.error_curve else None
        link = Link(pool, mcs=mcs, own_curve=own_curve, **self.model_dump(include=set(Link.__dataclass_fields__)))
        return replace(
            link, on_a_highway=on_a_highway, effective_height_m=self.true_height_m or link.effective_height_m
        )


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
