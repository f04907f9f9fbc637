"""Prints Markdown tables that can be read in a terminal too."""

import re
from collections.abc import Iterable, Sequence

_FIGURE = re.compile(r"[-\d.,%/ ]*|failed|inf")
_WIDEST = 60  # a longer cell sticks out


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    columns = []
    for title, *cells in zip(heading, *rows):
        width = min(max(3, *map(len, (title, *cells))), _WIDEST)
        pad, end = (str.rjust, ":") if all(map(_FIGURE.fullmatch, cells)) else (str.ljust, "-")
        columns.append([pad(cell, width) for cell in (title, end.rjust(width, "-"), *cells)])
    print("".join(f"| {' | '.join(line)} |\n" for line in zip(*columns)), flush=True)
