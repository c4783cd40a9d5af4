"""Refuses a fleet whose settings are each within their limits, but too large together."""

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._support.limits import require_at_most
from enb_scheduler._traffic.traffic import Traffic

_MAX_SINR_VALUES = 10**8
_MAX_PAIRS_MEASURED = 10**8  # As many as the radio model holds.
_MAX_PAIRS_IN_CONFLICT = 5 * 10**8
_MAX_STEPS_TO_THE_START = 100_000


def require_manageable(traffic: Traffic, settings: FleetSettings, cell: CellSettings, reach_m: float | None) -> None:
    """`reach_m` is how far reception is measured, or None with no radio."""
    pool, crowd = cell.resources, traffic.size_flags
    values = traffic.peak_senders * pool.subframes * pool.subchannels * (1 + settings.faults.report_delay_cycles)
    flags = f"{crowd}, --subframes, --subchannels or --report-delay-cycles"
    require_at_most(_MAX_SINR_VALUES, values, "SINR values at once", flags)
    if reach_m:
        flags = f"{crowd}, --max-distance-m or --awareness-range-m, or give --no-radio"
        require_at_most(_MAX_PAIRS_MEASURED, traffic.fewest_pairs(reach_m), f"pairs within {reach_m:g} m", flags)
    flags = crowd if traffic.layout else f"{crowd} or --cluster-range-m"
    require_at_most(_MAX_PAIRS_IN_CONFLICT, traffic.fewest_pairs(cell.cluster_range_m), "pairs in conflict", flags)
    if traffic.settings.scenario == "urban":  # The grid is driven there step by step.
        steps = traffic.settings.start_s / cell.period_s
        require_at_most(_MAX_STEPS_TO_THE_START, steps, "periods before the start", "--start-s or --period-ms")
