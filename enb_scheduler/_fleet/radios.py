"""The fleet's radios: they send on their grants, and sense what to report next."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._fleet.grants import Grants
from enb_scheduler._radio.air import Air
from enb_scheduler._radio.link import AWARENESS_RANGE_M, Link, to_db
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._traffic.frame import Frame

_REFERENCE_DISTANCE_M = 150.0
_SENSING_ERROR_DB = 0.1  # The scatter of a power measured over 1 ms and 1.8 MHz.
_MAX_VEHICLES = 5000  # The model holds several vehicle-by-vehicle matrices: about 2 GiB at this size.


class RadioSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    no_radio: bool = Field(False, description="On roads too, report the paper's channel and measure no reception.")
    tx_power_dbm: float = Field(Link.tx_power_dbm, ge=-30, le=50, description="Transmit power.")
    antenna_gain_dbi: float = Field(Link.antenna_gain_dbi, ge=-20, le=20, description="At each end.")
    noise_figure_db: float = Field(Link.noise_figure_db, ge=0, le=40, description="Of the receiver.")
    effective_height_m: float = Field(Link.effective_height_m, ge=0.1, le=10, description="h of WINNER+ B1.")
    shadowing_db: float = Field(Link.shadowing_db, ge=0, le=12, description="In sight; 4/3 of it round corners.")
    sensitivity_dbm: float | None = Field(None, ge=-200, le=0, description="Nothing weaker is decoded.")
    no_in_band_emission: bool = Field(False, description="Let nothing leak into a subframe's other subchannels.")
    max_distance_m: float = Field(600, ge=AWARENESS_RANGE_M, le=1e5, description="Reception is measured this far.")
    margin_m: float = Field(0, ge=0, description="Leave out senders this near the traffic's east and west ends.")
    warmup_s: float = Field(2, ge=0, description="Reception is measured after this, or after half of a short run.")

    def link(self, bandwidth_hz: float) -> Link:
        return Link(bandwidth_hz, **self.model_dump(include=set(Link.__dataclass_fields__)))


class Radios:
    def __init__(self, link: Link, pool: Pool, rng: np.random.Generator) -> None:
        self._link, self._shape = link, (pool.subframes, pool.subchannels)
        shadowing_rng, self._rng = rng.spawn(2)
        self._propagation = Propagation(link, shadowing_rng)
        self._reference_dbm = link.budget_dbm - link.path_loss_db(np.array(_REFERENCE_DISTANCE_M)).item()
        self._sensed_mw: Floats = np.empty((0, *self._shape), np.float32)

    def sinr_db(self, old_rows: Ints) -> Floats:
        """(N, L, K): a signal from the reference distance, over what each vehicle last sensed there."""
        if len(old_rows) > _MAX_VEHICLES:
            raise ValueError(f"the radio model takes {_MAX_VEHICLES} vehicles at once; use --no-radio for more")
        self._sensed_mw = carry_over(self._sensed_mw, old_rows, self._link.noise_mw)
        # Without it, all quiet resources would tie exactly, and an algorithm's tie-break would decide the result.
        error_db = _SENSING_ERROR_DB * self._rng.standard_normal(self._sensed_mw.shape, dtype=np.float32)
        return self._reference_dbm - to_db(self._sensed_mw) + error_db

    def transmit(self, frame: Frame, old_rows: Ints, grants: Grants) -> tuple[Air, Floats]:
        """The period on the air, and the (N, N) distances."""
        assert frame.positions_m is not None
        distance_m, power_mw = self._propagation.advance(frame.positions_m, old_rows, frame.streets)
        air = Air(self._link, self._shape, power_mw, grants.subframe, grants.subchannel)
        # Its own subframe too, though a real radio is deaf then: the paper assumes that every SINR is known.
        self._sensed_mw = air.from_others_mw
        return air, distance_m
