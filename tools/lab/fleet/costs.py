"""The processor time that Redis and snapshots cost."""

import re
import statistics
import time
from collections.abc import Sequence

from lab.fleet import snapshot
from lab.fleet.nodes import Node, Site
from lab.load import ask_all
from lab.questions import Question
from lab.redis import Redis

WINDOW, ROUNDS = 64, 3
Cost = dict[str, float]  # of each question


def _ask(site: Site, redis: Sequence[Redis], questions: Sequence[Question]) -> Cost:
    def meters() -> Cost:
        return {"daemon microseconds": node.cpu_seconds() * 1e6,
                "redis microseconds": sum(server.cpu_seconds() for server in redis) * 1e6,
                "redis bytes": sum(int(server.info("used_memory")) for server in redis)}

    with Node(site, redis) as node:
        before = meters()
        if failed := ask_all(node.port, questions, WINDOW):
            raise RuntimeError(f"{failed} replies were wrong or lost")
        return {meter: (after - before[meter]) / len(questions) for meter, after in meters().items()}


def of_redis(site: Site, questions: Sequence[Question]) -> dict[str, Cost]:
    """Each name is asked once, of a new node. The medians of interleaved rounds."""
    rounds = []
    for _ in range(ROUNDS):
        with Redis(site.directory) as redis:
            rounds.append({"no Redis": _ask(site, [], questions),
                           "Redis misses": _ask(site, [redis], questions),
                           "Redis hits": _ask(site, [redis], questions)})
    return {case: {meter: statistics.median(costs[case][meter] for costs in rounds) for meter in cost}
            for case, cost in rounds[0].items()}


def of_snapshot(site: Site, names: int, questions: Sequence[Question]) -> dict[str, float]:
    with Node(site) as node:
        ask_all(node.port, questions[:1], 1)
        node.stop()
        file = node.directory / "cache.snapshot"
        snapshot.enlarge(file, names)
        node.start()
        figures = {"file, MB": file.stat().st_size / 1e6,
                   "entries in the cache": node.counter("cache", "entries"),
                   "loading, s": int(re.findall(r"cache entries from .* in (\d+) ms", node.log)[0]) / 1000,
                   "CPU for the whole start, s": node.cpu_seconds()}
        ask_all(node.port, questions[1:20], 1)
        stopping = time.monotonic()
        node.stop()
        return {**figures, "writing and exit, s": time.monotonic() - stopping}
