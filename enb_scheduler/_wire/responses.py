"""The service's answers. They are the client's return types and the OpenAPI schemas."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from enb_scheduler._sites_file import SiteName


def known_values(*values: str) -> WithJsonSchema:
    """The spec lists those that this release sends. The model takes any, since a later one may send more."""
    return WithJsonSchema({"type": "string", "enum": list(values)})


GrantStatus = Annotated[str, known_values("granted", "pending", "unserved", "idle")]

SHARING_WOULD_SERVE = "; sharing would have served it (--share-subframes)"  # Ends the reason of such a grant.
_GRANT_EXAMPLE: dict[str, Any] = {
    "vehicle_id": "car-7",
    "status": "granted",
    "cycle": 42,
    "subframe": 17,
    "subchannel": 3,
    "subchannel_count": 2,
    "rate_bps": 8160000.0,
    "mcs": 7,
    "tbs_bits": 2216,
    "max_bytes": 277,
    "sci": "80A07000",
    "reason": None,
    "run_id": "5f0c2a9be1d4",
    "valid_from_s": 1797746404.2,
    "valid_until_s": 1797746404.3,
}


class _Timed(BaseModel):
    cycle: int
    run_id: str = Field(description="Changes when the service restarts, and cycles then count from 0 again.")
    valid_from_s: float = Field(
        description="Start of the one period that this cycle grants: Unix time on the real-time clock, "
        "cycle x period on the manual one."
    )
    valid_until_s: float


class Retransmission(BaseModel):
    """A second copy of the packet: as wide as the first, and 1 to 15 subframes later in the same period."""

    subframe: int
    subchannel: int
    sci: str


class Grant(_Timed):
    """One vehicle's resource for one period. Grants of different cycles may conflict."""

    model_config = ConfigDict(json_schema_extra={"examples": [_GRANT_EXAMPLE]})

    vehicle_id: str
    status: GrantStatus = Field(description="pending: no cycle has seen it yet. idle: it had nothing to send.")
    subframe: int | None
    subchannel: int | None
    rate_bps: float | None = Field(description="B log2(1 + SINR), from the reported SINR, summed over its subchannels.")
    reason: str | None = Field(description="Why it is unserved.")
    subchannel_count: int | None = Field(None, description="It holds this many adjacent ones, from `subchannel` up.")
    mcs: int | None = Field(None, description="Its own. Null where no size was given, as are the next two.")
    tbs_bits: int | None = Field(None, description="The transport block.")
    sci: str | None = Field(None, description="SCI format 1, as 8 hex digits.")
    handover_to: SiteName | None = Field(None, description="The name of the site to report to from now on.")
    retransmission: Retransmission | None = None
    max_bytes: int | None = Field(
        None,
        description="The largest message that the grant can carry. Under --adapt-mcs the vehicle may raise its MCS "
        "for that; otherwise it is the transport block's size. Null where no size was given.",
    )


class Explanation(BaseModel):
    """Why a vehicle has its grant of the latest cycle, or none."""

    vehicle_id: str
    grant: Grant
    decided_by: str = Field(
        description="The rule or stage: algorithm, lease, leftover, sharing, hidden-nodes, fallback, overload, "
        "conflict, pacing, border, fault, idle or pending. More may be added.",
        examples=["overload"],
    )
    detail: str = Field(description="The same in words.")
    blocked_by: list[str] = Field(description="The vehicles in conflict with it that hold a subframe.")
    open_subframes: int | None = Field(description="How many are neither theirs nor another cell's; null if pending.")
    waited_cycles: int = Field(description="How many times running it has gone unserved.")
    lease_cycles_left: int = Field(description="For how many more cycles it is due to keep this resource.")


class Schedule(_Timed):
    """All grants of one cycle."""

    algorithm: str
    grants: list[Grant]
    clusters: dict[str, list[str]] = Field(
        description="Named clusters, and zones found from positions.", examples=[{"north": ["car-7"]}]
    )
    sum_rate_bps: float
    upper_bound_bps: float | None = Field(description="A proven bound on the sum, if the algorithm gives one.")
    proven_optimal: bool
    hidden_node_vehicles: int | None = Field(
        description="With protection on: vehicles that still share a resource with a neighbour's neighbour."
    )
    fallback: bool = Field(description="The algorithm failed, and a safe stand-in made these grants.")


class Accepted(BaseModel):
    """A batch was taken whole."""

    accepted: int = Field(examples=[210])


class SiteInfo(BaseModel):
    """One eNodeB of several."""

    name: SiteName
    url: str
    x_m: float
    y_m: float
    page_url: str | None = None


class Config(BaseModel):
    """The pool and the algorithm."""

    algorithm: str = Field(examples=["bgm-sa"])
    algorithms: list[str] = Field(description="Those that this clock can run.")
    clock: Annotated[str, known_values("realtime", "manual")]
    period_ms: float = Field(examples=[100])
    pool: str = Field(examples=["paper"])
    subframes: int = Field(examples=[100])
    subchannels: int = Field(examples=[7])
    bandwidth_hz: float = Field(description="Of one subchannel.", examples=[1260000])
    cluster_range_m: float = Field(examples=[150])
    seed: int
    protect_hidden_nodes: bool
    sps_cycles: int = Field(description="A vehicle keeps its resource for this many cycles.", examples=[1])
    expiry_cycles: int = Field(examples=[10])
    group_subchannel: Annotated[str, known_values("own", "common")] = "own"
    awareness_range_m: float = 300
    message_bytes: int | None = Field(None, description="For a report that gives no size.")
    mcs: int = 7
    adapt_mcs: bool = False
    retransmit: bool = False
    pace: bool = False
    share_subframes: bool = False
    site: SiteName | None = Field(None, description="In one cell of several: which.")
    all_sites: list[SiteInfo] | None = None
    sites_digest: str | None = Field(None, description="Equal in cells with the same sites, pool, period and range.")
    reference_signal_dbm: float = Field(-78.1, description="The signal in a SINR that comes with `sensed_cycle`.")
    air: bool = Field(False, description="Whether the service also plays the radio, and so takes messages.")


class AirStatus(BaseModel):
    """What has happened on the air since the start, to messages and to filler alike."""

    packets: int = Field(description="Each packet counts once for every vehicle within its sender's awareness range.")
    lost: dict[str, int] = Field(description="How many of those packets were lost, by the name of each cause.")
    loss_ratio: float | None = Field(description="All lost packets over all packets; null until there is one.")
    dropped_messages: dict[str, int] = Field(description="How many messages were never sent, by reason.")
    skipped_periods: int = Field(description="How many periods were left out because the radio had fallen behind.")
    faults: int = Field(description="How many times the radio has failed. The service's log has the cause.")


class Status(BaseModel):
    """How the loop has fared since the start."""

    run_id: str
    cycle: int
    vehicles: int
    cycles_run: int
    late_cycles: int = Field(description="Ran, but were published after their period had begun.")
    missed_cycles: int = Field(description="Skipped, because the loop was behind.")
    validation_failures: int = Field(description="Cycles whose algorithm raised or made a conflict.")
    cycle_time_ms: float = Field(description="Of the last cycle, from snapshot to publication.")
    cut_short_cycles: int = Field(
        0, description="Cycles whose search left work undone for lack of time. Their grants depend on the machine."
    )
    clock_steps: int = Field(0, description="Times that the wall clock jumped, and the grants' times with it.")
    recording: bool | None = Field(None, description="With --record: false once the recording has stopped.")
    air: AirStatus | None = Field(None, description="With --air: the packets lost, by cause.")


class Health(BaseModel):
    status: Literal["ok"]


class Problem(BaseModel):
    """Every error (RFC 9457)."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Unprocessable Content"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["position.x_m: Input should be a finite number"])
    field: str | None = Field(description="Where the cause lies, if in one field.", examples=["position.x_m"])
