"""The largest sizes that a run may have. Each lies well above real use."""

from enb_scheduler._support.errors import InputError

MAX_VEHICLES = 100_000
MAX_MESSAGE_BYTES = 10**6
MAX_AWARENESS_RANGE_M = 10_000
MAX_SEED = 2**128  # As much as numpy draws for one.
# For settings that cost nothing however large, where users type a huge number to mean "no limit".
MAX_COUNT, MAX_SECONDS = 10**12, 1e9


def require_at_most(most: float, asked: float, what: str, flags: str) -> None:
    """For a size that follows from several settings. `what` is its unit, in the plural."""
    if asked > most:
        amount = f"{asked:,.0f}" if asked < 1e15 else f"over {10**15:,}"
        raise InputError(f"that makes {amount} {what}, and the limit is {most:,.0f}; change {flags}")
