"""`simulate`, from Python."""

import logging
from collections.abc import Iterable
from typing import Any

from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._settings.merging import merging
from enb_scheduler._studies.roads.study import KEYWORDS, Study


class _Default(str):
    """Equal to its text, yet known not to have been given, so that a settings file can replace it."""


_DEFAULT_ALGORITHM = _Default("bgm-sa")


def simulate(
    algorithm: str | OwnFunction | Iterable[str | OwnFunction] = _DEFAULT_ALGORITHM,
    *,
    progress: bool = False,
    **flags: Any,
) -> list[dict[str, Any]]:
    """Compare algorithms on identical traffic, as `enb-scheduler simulate` does, with the same numbers.

    Args:
        algorithm: One or several: names, "mode-4", or your own as `allocate` takes them. With `workers=1` the
            very object is run; otherwise each run has a copy.
        progress: Show progress and the time left on standard error.
        **flags: The command's flags, as in `scenario="freeway"`. A list sweeps it. `settings` names a file.

    Returns:
        One record for each run, with the keys of `--json` and the swept settings; ready for `pandas.DataFrame`.

    Raises:
        ValueError: Names the setting that is wrong, or the vehicles and the rule that your algorithm broke.
    """
    if algorithm is not _DEFAULT_ALGORITHM:
        flags["algorithm"] = algorithm
    with merging(flags, KEYWORDS | {"algorithm"}) as merged:
        chosen = merged.pop("algorithm", "bgm-sa")
        algorithms = [chosen] if isinstance(chosen, str) or callable(chosen) else list(chosen)
        study = Study(algorithms, merged, merged.built_in)
    study.run(logging.getLogger("enb_scheduler").warning, progress)
    return study.summaries
