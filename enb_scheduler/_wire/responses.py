"""The service's answers. They are the client's return types and the OpenAPI schemas."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from enb_scheduler._settings.sites_file import SiteName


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
    cycle: int = Field(description="The cycle's number. It skips the numbers of cycles that were missed.")
    run_id: str = Field(
        description="Names this run of the service. It changes at a restart, after which earlier grants are void."
    )
    valid_from_s: float = Field(
        description="The start of the one period that this cycle grants: Unix time on the real-time clock, and cycle "
        "x period on the manual one."
    )
    valid_until_s: float = Field(
        description="The end of the period that this cycle grants, on the clock of `valid_from_s`."
    )


class Retransmission(BaseModel):
    """A second copy of the packet: as wide as the first, and 1 to 15 subframes later in the same period."""

    subframe: int = Field(description="The second copy's subframe within the period, from 0.")
    subchannel: int = Field(description="The second copy's lowest subchannel, from 0.")
    sci: str = Field(description="The second copy's control word: SCI format 1, as 8 hex digits.")


class Grant(_Timed):
    """One vehicle's resource for one period. Grants of different cycles may conflict."""

    model_config = ConfigDict(json_schema_extra={"examples": [_GRANT_EXAMPLE]})

    vehicle_id: str = Field(description="The id of the vehicle that the grant is for.")
    status: GrantStatus = Field(
        description="Send only if this is granted. pending: no cycle has seen the vehicle yet. idle: it had nothing "
        "to send. unserved: it got no resource, and `reason` says why. More may be added."
    )
    subframe: int | None = Field(
        description="The subframe to send in, from 0; null unless granted. It begins at `valid_from_s` plus this many"
        " subframes, each of 1 ms, or of period_ms / subframes if that is less."
    )
    subchannel: int | None = Field(description="The lowest subchannel to send on, from 0; null unless granted.")
    rate_bps: float | None = Field(
        description="The rate B log2(1 + SINR), from the reported SINR and summed over the grant's subchannels; null "
        "unless granted."
    )
    reason: str | None = Field(description="Why the vehicle is unserved, in words; null if it is not.")
    subchannel_count: int | None = Field(
        None, description="How many adjacent subchannels the grant holds, from `subchannel` up; null unless granted."
    )
    mcs: int | None = Field(
        None, description="The modulation and coding scheme to send with; null without a grant or a message size."
    )
    tbs_bits: int | None = Field(
        None, description="The size of the transport block; null without a grant or a message size."
    )
    sci: str | None = Field(
        None, description="The control word, SCI format 1, as 8 hex digits; null without a grant or a message size."
    )
    handover_to: SiteName | None = Field(
        None, description="The name of the site to report to from now on; null if the vehicle stays with this cell."
    )
    retransmission: Retransmission | None = Field(
        None, description="Where to send the packet's second copy; null if there is none."
    )
    max_bytes: int | None = Field(
        None,
        description="The largest message that the grant can carry. Under --adapt-mcs the vehicle may raise its MCS "
        "for that; otherwise it is the transport block's size. Null where no size was given.",
    )


class Explanation(BaseModel):
    """Why a vehicle has its grant of the latest cycle, or none."""

    vehicle_id: str = Field(description="The id of the vehicle whose grant is explained.")
    grant: Grant = Field(description="The vehicle's grant of the latest cycle.")
    decided_by: str = Field(
        examples=["overload"],
        description="The rule or stage that decided the grant: algorithm, lease, moved, leftover, sharing, "
        "hidden-nodes, fallback, overload, conflict, pacing, border, fault, idle or pending. More may be added.",
    )
    detail: str = Field(description="Why the vehicle has this grant or none, in words.")
    blocked_by: list[str] = Field(
        description="The ids of the vehicles that conflict with this one and hold a subframe."
    )
    open_subframes: int | None = Field(
        description="How many subframes belong neither to a conflicting vehicle nor to another cell; null while the "
        "vehicle is pending."
    )
    waited_cycles: int = Field(description="For how many cycles in a row the vehicle has gone unserved.")
    lease_cycles_left: int = Field(description="For how many more cycles the vehicle is due to keep its resource.")


class Schedule(_Timed):
    """All grants of one cycle."""

    algorithm: str = Field(description="The name of the algorithm that was chosen for this cycle.")
    grants: list[Grant] = Field(description="One grant for each vehicle that the cycle saw, served or not.")
    clusters: dict[str, list[str]] = Field(
        examples=[{"north": ["car-7"]}],
        description="The ids of the vehicles in each named cluster, and in each zone found from positions.",
    )
    sum_rate_bps: float = Field(description="The sum of `rate_bps` over all grants.")
    upper_bound_bps: float | None = Field(
        description="A proven upper bound on `sum_rate_bps`; null if the algorithm gives none."
    )
    proven_optimal: bool = Field(description="Whether the algorithm proved that no schedule has a higher sum of rates.")
    hidden_node_vehicles: int | None = Field(
        description="How many vehicles still share a resource with a neighbour's neighbour; null without "
        "--protect-hidden-nodes."
    )
    fallback: bool = Field(description="Whether the algorithm failed, so that a safe stand-in made these grants.")


class Accepted(BaseModel):
    """A batch was taken whole."""

    accepted: int = Field(examples=[210], description="How many reports the batch held.")


class SiteInfo(BaseModel):
    """One eNodeB of several."""

    name: SiteName = Field(description="The site's name, as a grant's `handover_to` gives it.")
    url: str = Field(description="The address at which vehicles reach the site.")
    x_m: float = Field(description="The site's x coordinate, on the plane of the vehicles' positions.")
    y_m: float = Field(description="The site's y coordinate, on the plane of the vehicles' positions.")
    page_url: str | None = Field(
        None, description="The address at which a browser reaches the site; null if that is `url`."
    )


class Config(BaseModel):
    """The pool and the algorithm."""

    algorithm: str = Field(examples=["bgm-sa"], description="The name of the algorithm in use.")
    algorithms: list[str] = Field(description="The names of the algorithms that the cell can switch to on its clock.")
    clock: Annotated[str, known_values("realtime", "manual")] = Field(
        description="What runs the cycles. realtime: the service runs one in each period. manual: each POST "
        "/v1/cycles runs one."
    )
    period_ms: float = Field(examples=[100], description="The length of the period that one cycle grants.")
    pool: str = Field(examples=["paper"], description="The name of the resource pool's preset.")
    subframes: int = Field(examples=[100], description="How many subframes the pool has in each period (L).")
    subchannels: int = Field(examples=[7], description="How many subchannels each subframe has (K).")
    bandwidth_hz: float = Field(examples=[1260000], description="The bandwidth of one subchannel.")
    cluster_range_m: float = Field(examples=[150], description="Vehicles within this distance of each other conflict.")
    seed: int = Field(description="The seed of the scheduler's random choices.")
    protect_hidden_nodes: bool = Field(
        description="Whether the cell avoids giving one resource to two vehicles with a common neighbour."
    )
    sps_cycles: int = Field(examples=[1], description="For how many cycles a vehicle keeps its resource.")
    expiry_cycles: int = Field(
        examples=[10], description="For how many cycles a report serves, before its silent vehicle is detached."
    )
    group_subchannel: Annotated[str, known_values("own", "common")] = Field(
        "own",
        description="How bgm-pa places a group's vehicles. own: each takes its best subchannel. common: all take the "
        "same one.",
    )
    awareness_range_m: float = Field(
        300, description="The distance within which a vehicle's packets are meant to be received."
    )
    message_bytes: int | None = Field(
        None, description="The message size for a report that gives none; null if the cell has no such default."
    )
    mcs: int = Field(
        7, description="The modulation and coding scheme by which grants are sized, unless `adapt_mcs` is true."
    )
    adapt_mcs: bool = Field(False, description="Whether each grant gets a modulation and coding scheme of its own.")
    retransmit: bool = Field(False, description="Whether grants may carry a second copy of the packet.")
    pace: bool = Field(False, description="Whether vehicles take turns to skip periods where the channel is crowded.")
    share_subframes: bool = Field(
        False, description="Whether conflicting vehicles may share a subframe, on different subchannels."
    )
    site: SiteName | None = Field(None, description="The name of this cell's site; null unless it is one of several.")
    all_sites: list[SiteInfo] | None = Field(
        None, description="Every site, this one included; null unless the cell is one of several."
    )
    sites_digest: str | None = Field(
        None,
        description="A digest that is equal in cells with the same sites, pool, period and range; null in a lone cell.",
    )
    reference_signal_dbm: float = Field(
        -78.1, description="The signal power to assume in a SINR that is reported with `sensed_cycle`."
    )
    air: bool = Field(False, description="Whether the service also plays the radio, and so takes messages.")


class AirStatus(BaseModel):
    """What has happened on the air since the start, to messages and to filler alike."""

    packets: int = Field(description="Each packet counts once for every vehicle within its sender's awareness range.")
    lost: dict[str, int] = Field(description="How many packets were lost, by the name of each cause.")
    loss_ratio: float | None = Field(description="All lost packets over all packets; null until there is one.")
    dropped_messages: dict[str, int] = Field(description="How many messages were never sent, by reason.")
    skipped_periods: int = Field(description="How many periods were left out because the radio had fallen behind.")
    faults: int = Field(description="How many times the radio has failed. The service's log has the cause.")


class Status(BaseModel):
    """How the loop has fared since the start."""

    run_id: str = Field(description="Names this run of the service. It changes at a restart.")
    cycle: int = Field(description="The number of the latest cycle; 0 before the first.")
    vehicles: int = Field(description="How many vehicles are attached.")
    cycles_run: int = Field(description="How many cycles have run.")
    late_cycles: int = Field(description="How many cycles were published after their period had begun.")
    missed_cycles: int = Field(description="How many cycles were skipped because the loop was behind.")
    validation_failures: int = Field(description="In how many cycles the algorithm raised an error or made a conflict.")
    cycle_time_ms: float = Field(description="How long the latest cycle took, from snapshot to publication.")
    cut_short_cycles: int = Field(
        0,
        description="In how many cycles a search left work undone for lack of time. Their grants depend on the "
        "machine.",
    )
    clock_steps: int = Field(0, description="How many times the wall clock jumped, and the grants' times with it.")
    recording: bool | None = Field(
        None, description="Whether the recording is still being written; null without --record."
    )
    air: AirStatus | None = Field(None, description="What has been lost on the air; null without --air.")


class Health(BaseModel):
    status: Literal["ok"] = Field(description="Always ok, since a failed check is answered with an error.")


class Problem(BaseModel):
    """Every error (RFC 9457)."""

    type: str = Field(
        examples=["about:blank"], description="Always about:blank, since the status tells the kind of error."
    )
    title: str = Field(examples=["Unprocessable Content"], description="The name of the HTTP status.")
    status: int = Field(examples=[422], description="The HTTP status of the answer.")
    detail: str = Field(
        examples=["position.x_m: Input should be a finite number"], description="What went wrong, in words."
    )
    field: str | None = Field(
        examples=["position.x_m"], description="The field in which the cause lies; null if it is not in one field."
    )
