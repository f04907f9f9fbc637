"""Draws the CPU table as an SVG chart: one panel of bars for each column."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from lab.bench.report import Table

_PANELS = {"hit": "Cache hit, µs", "denial": "Cached denial, µs", "dname": "Cached DNAME, µs",
           "bytes/name": "Bytes per cached name", "miss-plain": "Miss, unsigned, µs", "miss-rsa": "Miss, RSA-2048, µs",
           "miss-ecdsa": "Miss, P-256, µs", "idle MB": "Idle memory, MB"}
_NAMES = {"rootward": "rootward", "unbound": "Unbound", "knot": "Knot", "powerdns": "PowerDNS", "bind": "BIND"}
# Middle tones, which stand out from white and from black alike.
_INK, _ACCENT = "#747d88", "#2a7de1"
_ACROSS, _PANEL_WIDTH, _LONGEST_BAR, _LINE, _LEFT, _TOP = 4, 205, 145, 22, 90, 80


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> None:
    SubElement(parent, tag, {key.replace("_", "-"): str(value) for key, value in attributes.items()}).text = text


def _style(resolver: str) -> dict[str, str]:
    return {"fill": _ACCENT, "font_weight": "bold"} if resolver == "rootward" else {}


def _panel(svg: Element, table: Table, column: str, resolvers: Sequence[str], x: int, y: int) -> None:
    _add(svg, "text", _PANELS[column], x=x, y=y, font_weight="bold")
    figures = [table.rows[resolver][column] for resolver in resolvers]
    largest = max((figure for figure in figures if figure > 0), default=1)
    for line, (resolver, figure) in enumerate(zip(resolvers, figures), 1):
        baseline = y + line * _LINE
        length = round(_LONGEST_BAR * figure / largest, 1) if figure > 0 else 0
        label = "failed" if math.isnan(figure) else f"{figure:,.0f}" if figure >= 100 else f"{figure:.1f}"
        paint = {"fill": _ACCENT} if resolver == "rootward" else {"fill_opacity": "0.55"}
        _add(svg, "rect", None, x=x, y=baseline - 12, width=length, height=15, rx=2, **paint)
        _add(svg, "text", label, x=x + length + 5, y=baseline, **_style(resolver))
        if x == _LEFT:
            _add(svg, "text", _NAMES[resolver], x=x - 8, y=baseline, text_anchor="end", **_style(resolver))


def draw(table: Table, caption: str, path: Path) -> None:
    resolvers = [name for name in _NAMES if name in table.rows]
    panel_height = (len(resolvers) + 2) * _LINE
    width, height = _LEFT + _ACROSS * _PANEL_WIDTH, _TOP + 2 * panel_height - _LINE
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {width} {height}", "role": "img",
                          "width": str(width), "height": str(height), "fill": _INK, "font-size": "13",
                          "font-family": "Helvetica, Arial, sans-serif"})
    title = "CPU time per answer, and memory: shorter is better"
    _add(svg, "title", title)
    _add(svg, "text", title, x=_LEFT, y=24, font_size=17, font_weight="bold")
    _add(svg, "text", caption, x=_LEFT, y=45)
    for number, column in enumerate(_PANELS):
        down, across = divmod(number, _ACROSS)
        _panel(svg, table, column, resolvers, _LEFT + across * _PANEL_WIDTH, _TOP + down * panel_height)
    indent(svg)
    ElementTree(svg).write(path, encoding="utf-8")
