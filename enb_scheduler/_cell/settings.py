"""How a cell is set up. Each field is also a command-line flag and an ENB_* variable."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import ConfigDict, field_validator, model_validator

from enb_scheduler._allocation.algorithms.registry import ALGORITHMS, find_algorithm, name_of
from enb_scheduler._allocation.inputs.conflicts import DEFAULT_RANGE_M
from enb_scheduler._allocation.inputs.rules import DEFAULT_TIME_LIMIT_S, GroupSubchannel
from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M, DEFAULT_REFERENCE_DBM, Link
from enb_scheduler._settings.declaring import CELLS, LIMITS, MEASUREMENT, MESSAGES, RADIO, RESULTS, SCHEDULING, Settings
from enb_scheduler._sidelink.coding import MAX_MCS
from enb_scheduler._sidelink.pool import POOLS, Pool
from enb_scheduler._sidelink.sizing import DEFAULT_MCS, highest_mcs, notes_on_formats, require_fit
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_AWARENESS_RANGE_M, MAX_COUNT, MAX_MESSAGE_BYTES, MAX_SECONDS, MAX_SEED

Clock = Literal["realtime", "manual"]
PoolName = Literal["paper", "etsi-10mhz", "sae-20mhz"]
_MAX_SUBFRAMES = 1000


class LinkSettings(Settings):
    """The radio: what a cell assumes of it, or what a fleet has."""

    model_config = ConfigDict(hide_input_in_errors=True)  # A service's settings hold tokens.

    tx_power_dbm: float = RADIO(Link.tx_power_dbm, "Transmit power.", ge=-30, le=50)
    antenna_gain_dbi: float = RADIO(Link.antenna_gain_dbi, "At each end.", ge=-20, le=20)
    noise_figure_db: float = RADIO(Link.noise_figure_db, "Of the receiver.", ge=0, le=40)
    effective_height_m: float = RADIO(Link.effective_height_m, "h of WINNER+ B1.", ge=0.1, le=10)
    no_in_band_emission: bool = RADIO(False, "Let nothing leak into a subframe's other subchannels.")


class CellSettings(LinkSettings):
    algorithm: str | OwnFunction = SCHEDULING(
        "bgm-sa", f"One of {', '.join(ALGORITHMS)}; or yours, as FILE.py:FUNCTION or MODULE:FUNCTION.", "NAME"
    )
    clock: Clock = SCHEDULING("realtime", "On the manual clock, POST /v1/cycles runs each cycle.")
    period_ms: float = SCHEDULING(100, "Length of a cycle.", ge=1, le=60_000)
    pool: PoolName = SCHEDULING(
        "paper", "paper: 100 x 7 of 1.26 MHz. etsi-10mhz: 100 x 5 of 1.8 MHz. sae-20mhz: 100 x 10."
    )
    subframes: int | None = SCHEDULING(None, "L, in place of the pool's.", ge=1, le=_MAX_SUBFRAMES)
    subchannels: int | None = SCHEDULING(None, "K, in place of the pool's.", ge=1, le=100)
    message_bytes: int | None = MESSAGES(
        None, "Size of a message, where a report gives none. Unset: one subchannel each.", ge=0, le=MAX_MESSAGE_BYTES
    )
    mcs: int = SCHEDULING(DEFAULT_MCS, "Modulation and coding scheme, for sized messages.", ge=0, le=MAX_MCS)
    adapt_mcs: bool = SCHEDULING(False, "Choose each sized grant's MCS, 0 to 11, from the load around it.")
    retransmit: bool = SCHEDULING(False, "Give a sized grant a second copy where that does more good than harm.")
    pace: bool = SCHEDULING(False, "Where the pool cannot carry everyone, let vehicles take turns.")
    cluster_range_m: float = SCHEDULING(
        DEFAULT_RANGE_M, "Vehicles this close may not share a subframe.", ge=0.1, le=1e9
    )
    share_subframes: bool = SCHEDULING(
        False, "Two in conflict may share a subframe on disjoint subchannels, but not twice running."
    )
    reference_signal_dbm: float = RADIO(
        DEFAULT_REFERENCE_DBM, "The signal in a SINR that comes with sensed_cycle.", ge=-150, le=0
    )
    awareness_range_m: float = MEASUREMENT(
        DEFAULT_AWARENESS_RANGE_M, "Losses are minimised and counted within this.", ge=1, le=MAX_AWARENESS_RANGE_M
    )
    seed: int = RESULTS(0, "Seeds every random choice.", ge=0, le=MAX_SEED)
    protect_hidden_nodes: bool = SCHEDULING(False, "Keep vehicles with a common neighbour off the same resource.")
    group_subchannel: GroupSubchannel = SCHEDULING(
        "own", "BGM-PA: each member on its best subchannel, or a whole group on one as in the paper."
    )
    sps_cycles: int = SCHEDULING(1, "Semi-persistent: keep a grant for this many cycles.", ge=1, le=10**6)
    steps: int | None = SCHEDULING(None, "Effort of an algorithm that searches.", ge=1, le=100_000)
    time_limit_s: float = SCHEDULING(DEFAULT_TIME_LIMIT_S, "For each cycle of optimal.", gt=0, le=MAX_SECONDS)
    sites: Path | None = CELLS(None, "Several cells: a TOML file of sites.")
    site: str | None = CELLS(None, "With --sites: the one that this eNodeB is.")
    expiry_cycles: int = SCHEDULING(10, "A report serves for this many cycles.", ge=1, le=MAX_COUNT)
    max_vehicles: int = LIMITS(10_000, "Most vehicles attached at once.", ge=1, le=MAX_COUNT)

    @field_validator("algorithm")
    @classmethod
    def _known(cls, name: str | OwnFunction) -> str | OwnFunction:
        find_algorithm(name)
        return name

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        require_suitable(name_of(self.algorithm), find_algorithm(self.algorithm), self.clock)
        require_fit(self.resources, self.highest_mcs, self.message_bytes or 0)
        return self

    @property
    def period_s(self) -> float:
        return self.period_ms / 1000

    @property
    def highest_mcs(self) -> int:
        return highest_mcs(self.mcs, self.adapt_mcs)

    @property
    def common_to_cells(self) -> tuple[object, ...]:
        """What the rule at a border rests on, besides the sites."""
        pool = self.resources
        return pool.subframes, pool.subchannels, pool.bandwidth_hz, float(self.period_ms), float(self.cluster_range_m)

    @property
    def notes(self) -> list[str]:
        """What a user should know about these settings."""
        subframes, fitting = self.resources.subframes, min(int(self.period_ms), _MAX_SUBFRAMES)
        if fitting < subframes:
            return [
                f"A period of {self.period_ms:g} ms is shorter than its {subframes} subframes of 1 ms, so no real pool "
                f"is like this one; --subframes {fitting} would fit."
            ]
        if fitting > subframes and self.subframes is None:
            return [
                f"The pool keeps its {subframes} subframes of 1 ms in a period of {self.period_ms:g} ms, so "
                f"{1 - subframes / self.period_ms:.0%} of the channel goes unused; --subframes {fitting} would use "
                f"{'all' if self.period_ms < fitting + 1 else 'more'} of it."
            ]
        return []

    def notes_on_sizes(self, sizes_bytes: Sequence[int] | None) -> list[str]:
        """What a user should know who sends messages of those sizes, or with None of any."""
        pool = self.resources
        illegal = (
            f"No radio can be given a pool of {pool.subchannels} subchannels of {pool.subchannel_blocks} blocks, so "
            "its control words are only what such a pool would have. --pool etsi-10mhz is a real one."
        )
        return [
            *([] if pool.is_legal else [illegal]),
            *([] if self.adapt_mcs else notes_on_formats(pool, self.mcs, sizes_bytes)),
        ]

    @property
    def resources(self) -> Pool:
        named = POOLS[self.pool]
        return replace(
            named,
            subframes=self.subframes or named.subframes,
            subchannels=self.subchannels or named.subchannels,
        )


def require_suitable(name: str, algorithm: Algorithm, clock: Clock) -> None:
    if not algorithm.keeps_real_time and clock == "realtime":
        raise InputError(f"{name} takes seconds, so the real-time clock refuses it; use --clock manual")
