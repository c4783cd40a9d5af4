"""Results as tables: estimates with their intervals, Markdown and CSV."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from enb_scheduler._studies.whole_files import written_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Estimate(NamedTuple):
    mean: float
    ci95: float | None  # Half the width of Student's 95% interval; None for a single sample.

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Estimate":
        count = len(samples)
        ci95 = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / count**0.5) if count > 1 else None
        return cls(float(np.mean(samples)), ci95)

    def text(self, digits: int = 2) -> str:
        return f"{self.mean:z.{digits}f}" + ("" if self.ci95 is None else f" ±{self.ci95:.{digits}f}")


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---", *["--:"] * (len(self.header) - 1)], *self.rows]
        return f"**{self.title}**\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def as_text(value: Any) -> Any:
    """For a CSV file: a spreadsheet would run text that looks like a formula."""
    return encodable("'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value)


def encodable(value: Any) -> Any:
    """A file's name may hold bytes that are not UTF-8."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The first row's keys are the header."""
    with written_whole(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for index, row in enumerate(rows):
            if not index:
                writer.writerow(row)
            writer.writerow(row.values())
