"""The radio as it truly is, and how its reception is measured. Each field is also a flag."""

from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import model_validator

from enb_scheduler._air.curve_file import read_curve
from enb_scheduler._cell.settings import LinkSettings
from enb_scheduler._radio.link import Link, PathLoss
from enb_scheduler._settings.declaring import MEASUREMENT, RADIO
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_SECONDS

_USUAL_WARMUP_S = 2.0
# It starts on random resources, and keeps each for up to 15 packets, which pacing sends up to 600 ms apart.
PACED_MODE_4_WARMUP_S = 10.0
_LEAST_MEASURED_S = 4.0  # As in a run of the default length.


class AirSettings(LinkSettings):
    path_loss: PathLoss = RADIO("winner-b1", "The formulas for path loss; the cell is not told.")
    shadowing_db: float = RADIO(Link.shadowing_db, "In sight; 4/3 of it round corners.", ge=0, le=12)
    sensitivity_dbm: float | None = RADIO(None, "Nothing weaker is decoded.", ge=-200, le=0)
    error_curve: Path | None = RADIO(None, "Your own: two columns, SINR in dB and block error rate.")
    true_height_m: float | None = RADIO(None, "Path loss follows this h, and the cell is not told.", ge=0.1, le=10)
    max_distance_m: float = MEASUREMENT(600, "Packets are followed this far, or to the awareness range.", gt=0, le=1e5)
    margin_m: float = MEASUREMENT(0, "Leave out senders this near the traffic's east and west ends.", ge=0, le=1e7)
    warmup_s: float | None = MEASUREMENT(
        None,
        "Reception is measured after this: 2, or half a short run; 10 for paced mode 4 in a run of 14.",
        ge=0,
        le=MAX_SECONDS,
    )

    @model_validator(mode="after")
    def _has_a_height(self) -> Self:
        if self.true_height_m and self.path_loss == "tr-37.885":
            raise InputError("--path-loss tr-37.885 has no antenna height; leave out --true-height-m")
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
        if self.warmup_s == _USUAL_WARMUP_S:  # Scripts pass it on as the default that it was.
            return usual_s, [f"{cause}, so it is cut to half the run."]
        raise InputError(f"{cause}; shorten it, or raise --duration-s")

    def link(self, pool: Pool, mcs: int | None, on_a_highway: bool = False) -> Link:
        own_curve = read_curve(self.error_curve) if self.error_curve else None
        alike = Link.__dataclass_fields__.keys() & AirSettings.model_fields.keys()
        link = Link(pool, mcs=mcs, own_curve=own_curve, **self.model_dump(include=alike))
        return replace(
            link, on_a_highway=on_a_highway, effective_height_m=self.true_height_m or link.effective_height_m
        )


class RadioSettings(AirSettings):
    """A fleet's."""

    no_radio: bool = RADIO(False, "On roads too, report the paper's channel and measure no reception.")
