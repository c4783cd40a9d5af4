"""Each measure's mean over the seeds, with its 95% confidence interval."""

from collections.abc import Sequence
from typing import Any

from enb_scheduler._studies.roads.comparison import Labels, Summary, by_setting
from enb_scheduler._studies.tables import Estimate


def has_intervals(planned: Sequence[Labels], swept: Sequence[str]) -> bool:
    """Whether the study is a sweep, if only over seeds."""
    return bool(swept) or len({each.get("seed") for each in planned}) > 1


def interval_rows(runs: Sequence[Summary], swept: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each combination, algorithm and measure. With one seed there is no interval."""
    rows = []
    for comparison in by_setting(runs, swept).values():
        for group in comparison.values():
            labels = {name: group[0][name] for name in ("algorithm", "density_per_km", *swept) if name != "seed"}
            for measure in dict.fromkeys(key for run in group for key in run if key not in {*labels, "seed"}):
                if samples := [run[measure] for run in group if isinstance(run.get(measure), int | float)]:
                    mean, half = Estimate.of(samples)
                    low, high = (None, None) if half is None else (mean - half, mean + half)
                    estimate = {"seeds": len(samples), "mean": mean, "ci95_low": low, "ci95_high": high}
                    rows.append(labels | {"measure": measure} | estimate)
    return rows
