"""Our numbers beside the paper's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from enb_scheduler._studies.paper.experiments import (
    CHECKED_CRITERIA,
    CHECKED_SCHEMES,
    CRITERIA,
    OWN,
    Experiment,
    printed_mbps,
)
from enb_scheduler._studies.paper.trials import RATE_EDGES_MBPS, Scores
from enb_scheduler._studies.tables import Estimate, Table, write_csv
from enb_scheduler._support.arrays import Floats

_COMPARED_WITH_OPTIMUM = ("bgm-sa", "bgm-refined", "bgm-fair")
METHOD = (
    "Means with 95% confidence intervals. The channel is our assumption, fitted on Figure 7. BGM-PA puts a group on "
    f"one subchannel, as the paper evidently does; rows ending in {OWN} are ours, with each member on its best. "
    "Gaps are taken on the exact solver's own "
    "instances; where it stopped without a proof they are taken to its proven bound, and so err on the high side."
)


class Reproduction:
    def __init__(self, scores: Scores) -> None:
        self.scores = scores

    def experiments(self, *figures: int) -> list[Experiment]:
        return [experiment for figure in figures for experiment in self.scores if experiment.figure == figure]

    def rate(self, experiment: Experiment, scheme: str, criterion: str) -> Estimate:
        return Estimate.of([score.criteria[criterion] for score in self.scores[experiment][scheme]])

    def cdf(self, experiment: Experiment, scheme: str) -> Floats:
        """The share of all rates below each of `RATE_EDGES_MBPS`."""
        counts = np.sum([score.histogram for score in self.scores[experiment][scheme]], axis=0)  # type: ignore[arg-type]
        return np.append(0, np.cumsum(counts) / counts.sum())

    def gap_percent(self, experiment: Experiment, scheme: str) -> Estimate:
        pairs = zip(self.scores[experiment]["optimal"], self.scores[experiment][scheme], strict=False)
        return Estimate.of([100 * (1 - ours.criteria["average"] / (exact.bound_mbps or 1)) for exact, ours in pairs])

    def worst_gain_percent(self, experiment: Experiment, scheme: str) -> Estimate:
        """Paired differences, over the optimum's mean; a mean of ratios would flatter."""
        base = self.rate(experiment, "optimal", "worst").mean
        pairs = zip(self.scores[experiment]["optimal"], self.scores[experiment][scheme], strict=False)
        return Estimate.of([100 * (ours.criteria["worst"] - exact.criteria["worst"]) / base for exact, ours in pairs])

    def tables(self, criteria: tuple[str, ...] = CRITERIA) -> Iterator[Table]:
        for experiment in self.experiments(7, 8):
            rows = [
                [scheme, str(len(scores)), *(self._beside_paper(experiment, scheme, name) for name in criteria)]
                for scheme, scores in self.scores[experiment].items()
            ]
            yield Table(f"Figure {experiment.figure}, Mbit/s: ours (the paper's)", ["", "trials", *criteria], rows)
        if sweep := self.experiments(9):
            schemes = list(self.scores[sweep[0]])
            for some in (schemes[start : start + 3] for start in range(0, len(schemes), 3)):  # Each fits a terminal.
                rows = [
                    [str(at.layout.shared), self._trials(at, some), *(self._beside_paper(at, s, "worst") for s in some)]
                    for at in sweep
                ]
                yield Table("Figure 9, worst vehicle, Mbit/s: ours (the paper's)", ["shared", "trials", *some], rows)
        if solved := self._solved():
            header = ["fig., shared", "proven/trials", *_COMPARED_WITH_OPTIMUM]
            for title, measure, digits in (
                ("Sum rate below the optimum, %", self.gap_percent, 3),
                ("Worst vehicle above the sum-rate optimum's, %", self.worst_gain_percent, 1),
            ):
                rows = [
                    [
                        f"{at.figure}, {at.layout.shared}",
                        f"{self._proven(at)} / {len(self.scores[at]['optimal'])}",
                        *(measure(at, scheme).text(digits) for scheme in _COMPARED_WITH_OPTIMUM),
                    ]
                    for at in solved
                ]
                yield Table(title, header, rows)

    def agreement(self) -> str:
        differences = np.array(
            [
                abs(self.rate(experiment, scheme, criterion).mean / printed - 1)
                for experiment in self.scores
                for scheme in CHECKED_SCHEMES
                for criterion in CHECKED_CRITERIA
                if (printed := printed_mbps(experiment, scheme, criterion))
            ]
        )
        counts = f"{(differences <= 0.05).sum()} are within 5% of ours, and {(differences <= 0.1).sum()} within 10%"
        which = "IVAR, the optimum and the highest rate aside"
        return f"Of the paper's {len(differences)} numbers ({which}), {counts}." if len(differences) else ""

    def write(self, folder: Path) -> None:
        report = "\n".join([METHOD + "\n", self.agreement() + "\n", *(table.markdown() for table in self.tables())])
        (folder / "tables.md").write_text(report, encoding="utf-8")
        write_csv(folder / "rates.csv", self._rate_rows())
        write_csv(folder / "gaps.csv", self._gap_rows())
        for experiment in self.experiments(10):
            curves = {scheme: self.cdf(experiment, scheme) for scheme in self.scores[experiment]}
            rows = (
                {"rate_mbps": round(edge, 2), **{scheme: curve[index] for scheme, curve in curves.items()}}
                for index, edge in enumerate(RATE_EDGES_MBPS)
            )
            write_csv(folder / "figure-10.csv", rows)

    def _solved(self) -> list[Experiment]:
        return [experiment for experiment, schemes in self.scores.items() if "optimal" in schemes]

    def _trials(self, experiment: Experiment, schemes: list[str]) -> str:
        return " / ".join(dict.fromkeys(str(len(self.scores[experiment][scheme])) for scheme in schemes))

    def _proven(self, experiment: Experiment) -> int:
        return sum(score.proven_optimal for score in self.scores[experiment]["optimal"])

    def _beside_paper(self, experiment: Experiment, scheme: str, criterion: str) -> str:
        printed = printed_mbps(experiment, scheme, criterion)
        return self.rate(experiment, scheme, criterion).text() + (f" ({printed:.2f})" if printed else "")

    def _rate_rows(self) -> Iterator[dict[str, Any]]:
        for experiment, schemes in self.scores.items():
            for scheme, scores in schemes.items():
                for criterion in CRITERIA:
                    rate = self.rate(experiment, scheme, criterion)
                    yield _key(experiment, scheme) | {
                        "criterion": criterion,
                        "trials": len(scores),
                        "rate_mbps": rate.mean,
                        "ci95_mbps": rate.ci95,
                        "paper_mbps": printed_mbps(experiment, scheme, criterion),
                    }

    def _gap_rows(self) -> Iterator[dict[str, Any]]:
        for experiment in self._solved():
            for scheme in self.scores[experiment]:
                gap, gain = self.gap_percent(experiment, scheme), self.worst_gain_percent(experiment, scheme)
                yield _key(experiment, scheme) | {
                    "trials": len(self.scores[experiment]["optimal"]),
                    "proven_trials": self._proven(experiment),
                    "gap_percent": gap.mean,
                    "gap_ci95_percent": gap.ci95,
                    "worst_gain_percent": gain.mean,
                    "worst_gain_ci95_percent": gain.ci95,
                }


def _key(experiment: Experiment, scheme: str) -> dict[str, Any]:
    return {"figure": experiment.figure, "shared_vehicles": experiment.layout.shared, "algorithm": scheme}
