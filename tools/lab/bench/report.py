"""Tables of figures, as Markdown and as JSON. NaN stands for a measurement that failed."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lab.bench.setting import progress
from lab.tables import print_table

Row = dict[str, float]
FAULTS = {"wrong": ",.0f", "lost": ",.0f"}


@dataclass(frozen=True)
class Table:
    title: str
    method: str
    corner: str  # the heading of the rows' names
    columns: Mapping[str, str]  # each with the format of its figures
    rows: dict[str, Row]

    def show(self) -> None:
        columns = {**self.columns, **FAULTS}
        print(f"## {self.title}\n\n{self.method}\n")
        print_table([self.corner, *columns], [[name, *(_cell(row.get(key), style) for key, style in columns.items())]
                                              for name, row in self.rows.items()])

    def as_json(self) -> dict[str, object]:
        rows = {name: {column: None if math.isnan(figure) else figure for column, figure in row.items()}
                for name, row in self.rows.items()}
        return {"title": self.title, "method": self.method, "rows": rows}

    def fault_count(self) -> int:
        return int(sum(row.get(fault, 0) for row in self.rows.values() for fault in FAULTS))


def _cell(figure: float | None, style: str) -> str:
    return "" if figure is None else "failed" if math.isnan(figure) else format(figure, style)


def ratio(figure: float, base: float) -> float:
    return figure / base if base > 0 else math.nan


def _combine(column: str, figures: Sequence[float]) -> float:
    if column in FAULTS:
        return sum(figures)
    return math.nan if any(map(math.isnan, figures)) else statistics.median(figures)


def interleaved(rounds: int, names: Sequence[str], measure: Callable[[str], Row]) -> dict[str, Row]:
    """Measure each in turn, round after round. Figures are medians; wrong and lost replies add up."""
    results: dict[str, list[Row]] = {name: [] for name in names}
    for number in range(rounds):
        for name in names:
            progress(f"  {name}" + (f", round {number + 1} of {rounds}" if rounds > 1 else ""))
            results[name].append(measure(name))
    return {name: {column: _combine(column, [row[column] for row in rows]) for column in rows[0]}
            for name, rows in results.items()}
