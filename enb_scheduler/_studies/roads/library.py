"""`simulate`, from Python."""

import logging
from collections.abc import Iterable
from typing import Any

from enb_scheduler._allocation.own.adapter import OwnFunction
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.roads.study import Study


def simulate(
    algorithm: str | OwnFunction | Iterable[str | OwnFunction] = "bgm-sa", *, progress: bool = False, **flags: Any
) -> list[dict[str, Any]]:
    """Compare algorithms on identical traffic, as `enb-scheduler simulate` does, with the same numbers.

    Args:
        algorithm: One or several: names, "mode-4", or your own as `allocate` takes them.
        progress: Show progress and the time left on standard error.
        **flags: The command's flags, as in `scenario="freeway"`. A list for a numeric one sweeps it.

    Returns:
        One record for each run, with the keys of `--json` and the swept settings; ready for `pandas.DataFrame`.

    Raises:
        ValueError: Names the setting that is wrong, or the vehicles and the rule that your algorithm broke.
    """
    study = Study([algorithm] if isinstance(algorithm, str) or callable(algorithm) else list(algorithm), flags)
    if progress:
        with progress_line(len(study.runs)) as show:
            runs = study.run(show)
    else:
        runs = study.run(lambda done: None)
    for note in study.notes:
        logging.getLogger("enb_scheduler").warning(note)
    return runs
