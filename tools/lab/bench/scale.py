"""Cost and memory at ten times the names, with a cache that holds them all and with caches that do not."""

from collections.abc import Sequence
from dataclasses import replace

from lab.bench import loads, servers
from lab.bench.hierarchies import Family, Large, serve
from lab.bench.loads import HIT_WINDOW, Client, Load
from lab.bench.report import Row, Table, interleaved, ratio
from lab.bench.setting import Setting
from lab.hierarchy import Hierarchy
from lab.processes import MEGABYTE
from lab.questions import Question, shuffled
from lab.rootward import Daemon

_AMPLE_MB, _SMALL_MB = 512, (32, 8)
_COLUMNS = {"miss µs": ".2f", "miss ratio": ".2f", "hit µs": ".2f", "hit ratio": ".2f", "evictions": ",.0f",
            "peak MB": ".1f", "allowed MB": ".1f"}


def _names(families: Sequence[Family], divisor: int) -> list[Question]:
    parts = (replace(family, zone_count=family.zone_count // divisor) for family in families)
    return shuffled([question for part in parts for question in loads.hosts(part)])


def _in_bursts(names: Sequence[Question]) -> list[Question]:
    """Each name four times in quick succession, which fills the ready-made replies of even a small cache."""
    return [name for at in range(0, len(names), 500) for name in list(names[at:at + 500]) * 4]


def _run(setting: Setting, lab: Hierarchy, names: Load, cache_mb: int, bursts: Load) -> Row:
    with servers.start(setting, "rootward", lab, servers.Options(cache_mb)) as server:
        assert isinstance(server, Daemon)
        client, idle = Client(setting, [server]), server.resident_bytes()
        row = {"miss µs": client.cost(names)}
        if cache_mb == _AMPLE_MB:
            client.send(names, 2 * names.size)
            row["hit µs"] = client.cost(names, 600_000 // setting.divisor, HIT_WINDOW)
        else:
            client.send(bursts)
        return row | {"evictions": server.counter("cache", "evictions"),
                      "peak MB": server.peak_resident_bytes() / MEGABYTE,
                      "allowed MB": 1.25 * cache_mb + idle / MEGABYTE} | client.faults()


def measure(setting: Setting) -> Table:
    large = Large(setting)
    tenth = _names([large.plain, large.ecdsa], 10)
    few, many = Load(setting, tenth), Load(setting, _names([large.plain, large.ecdsa], 1))
    bursts = Load(setting, _in_bursts(tenth))
    cases = {f"{load.size:,} in {size}M": (load, size)
             for load, size in [(few, _AMPLE_MB), (many, _AMPLE_MB), *((many, size) for size in _SMALL_MB)]}
    labels = list(cases)

    def one(label: str) -> Row:
        return _run(setting, lab, *cases[label], bursts)

    with serve(setting, large.lab) as lab:
        rows = interleaved(setting.rounds, labels[:1], one) | interleaved(1, labels[1:], one)
    for label in labels[1:]:
        rows[label] |= {f"{kind} ratio": ratio(rows[label][f"{kind} µs"], rows[labels[0]][f"{kind} µs"])
                        for kind in ("miss", "hit") if f"{kind} µs" in rows[label]}
    return Table(
        "Ten times the names",
        "rootward's CPU for each answer, and its peak resident memory. At both sizes five names in six are unsigned "
        "and the rest are signed with P-256; the larger has ten times the zones. Each name is asked once in random "
        "order (`miss`), and later all are asked again (`hit`). The small caches cannot hold them, so those get a "
        "tenth of the names again in bursts, to fill the ready-made replies too. The larger size has one round. "
        "Ratios are to the first row, with a target of at most 1.5. `allowed` is `cache.size` plus 25% plus the idle "
        "size.",
        "Names and cache", _COLUMNS, rows)
