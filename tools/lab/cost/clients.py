"""Measures what each costly kind of zone, and a flood at one zone, does to the daemon's other clients."""

import argparse
import collections
import contextlib
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from lab import network, rootward
from lab.cost import costly
from lab.hierarchy import NAME_SERVERS, Hierarchy
from lab.load import SteadyClient, roomy_socket, run_together
from lab.processes import new_folder
from lab.tables import print_table

COSTLY_RATE, HIT_RATE, FLOOD_RATE = 100, 1000, 3000
TARGET_MILLISECONDS = 5
FLOODS = {"Silent": math.inf, "Replies after 0.5 s": 0.5}


class SlowServer:
    """Says that no name exists, after a delay that may be endless. A front's threads could not keep up with a flood."""

    def __init__(self, address: str, port: int, delay: float) -> None:
        self.socket = roomy_socket()
        self.socket.bind((address, port))
        self.packets = 0
        self._delay = delay
        self._owed: collections.deque[tuple[float, bytes, tuple[str, int]]] = collections.deque()

    def send_due(self, elapsed: float) -> float:
        while self._owed and self._owed[0][0] <= elapsed:
            self.socket.sendto(*self._owed.popleft()[1:])
        return self._owed[0][0] if self._owed else math.inf

    def receive(self, elapsed: float) -> None:
        query, sender = self.socket.recvfrom(2048)
        self.packets += 1
        question = query[12:query.index(0, 12) + 5]
        self._owed.append((elapsed + self._delay, query[:2] + b"\x84\3\0\1\0\0\0\0\0\0" + question, sender))


def _hits(count: int) -> SteadyClient:
    return SteadyClient(rootward.PORT, ["hit.ordinary.example."] * count, HIT_RATE)


class Trial:
    def __init__(self, options: argparse.Namespace, lab: Hierarchy, cpu: int) -> None:
        self._binary, self._seconds, self._lab, self._cpu = options.rootward, options.seconds, lab, cpu
        self.faults: list[str] = []

    @contextlib.contextmanager
    def _daemon(self) -> Iterator[rootward.Daemon]:
        """One worker, on a processor of its own, with the hit in its cache."""
        directory = new_folder(self._lab.directory, "rootward")
        with rootward.start(self._binary, self._lab, directory, {}, cpus=[self._cpu]) as server:
            run_together([_hits(20)], 10)
            yield server

    def _client(self, name: Callable[[int], str], rate: int) -> SteadyClient:
        return SteadyClient(rootward.PORT, map(name, range(rate * self._seconds)), rate)

    def _judge(self, title: str, hits: SteadyClient) -> str:
        p99 = hits.percentile(0.99)
        if p99 >= TARGET_MILLISECONDS or set(hits.rcodes) != {"NOERROR"}:
            self.faults.append(f"{title}: cache hits had a p99 of {p99:.1f} ms, and gave {dict(hits.rcodes)}")
        return f"{p99:.2f}"

    def cpu_for_hits(self) -> float:
        """What the other clients cost by themselves, in a run's time."""
        with self._daemon() as server:
            before = server.cpu_seconds()
            run_together([_hits(HIT_RATE)], 5)
            return float((server.cpu_seconds() - before) * self._seconds)

    def costly(self, kind: costly.Kind, cpu_for_hits: float) -> list[str]:
        with self._daemon() as server, network.firewall(f"ip daddr {NAME_SERVERS} counter") as packets:
            attack = self._client(kind.name, COSTLY_RATE)
            hits = _hits(HIT_RATE * self._seconds)
            cpu, queries = server.cpu_seconds(), server.counter("upstream", "queries")
            run_together([attack, hits], self._seconds + 11)
            cpu, queries = server.cpu_seconds() - cpu, server.counter("upstream", "queries") - queries
            causes = server.stats()["causes"]
            outcome = "".join(rcode for rcode, _ in attack.rcodes.most_common(1)) or "no reply"
            if causes:
                outcome += f" `{max(causes, key=causes.__getitem__)}`"
            return [kind.title, outcome, f"{queries / attack.count:.1f}", f"{packets()[0] / attack.count:.1f}",
                    f"{max(cpu - cpu_for_hits, 0) * 1000 / attack.count:.2f}", self._judge(kind.title, hits)]

    def flood(self, title: str, delay: float) -> list[str]:
        with self._daemon():
            victim = SlowServer(costly.FLOODED_ADDRESS, self._lab.port, delay)
            flood = self._client(lambda number: f"q{number}.flooded.example.", FLOOD_RATE)
            misses = self._client(costly.ORDINARY.name, COSTLY_RATE)
            hits = _hits(HIT_RATE * self._seconds)
            run_together([victim, flood, misses, hits], self._seconds + 11)
        if misses.rcodes["NOERROR"] < misses.count:
            self.faults.append(f"{title}: another zone's {misses.count} misses gave {dict(misses.rcodes)}")
        if victim.packets > flood.count / 2:
            self.faults.append(f"{title}: {victim.packets} packets of the flood reached its target")
        return [title, f"{flood.count:,}", f"{victim.packets:,}", f"{misses.rcodes['NOERROR']} of {misses.count}",
                f"{misses.percentile(0.99):.2f}", self._judge(title, hits)]


def measure(options: argparse.Namespace, directory: Path) -> list[str]:
    cpus = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cpus[:-1] or cpus)  # for this script and the name servers
    lab = costly.sign(directory, COSTLY_RATE * options.seconds)
    with lab.serve():
        trial = Trial(options, lab, cpus[-1])
        cpu_for_hits = trial.cpu_for_hits()
        print(f"One worker gets {COSTLY_RATE} new costly questions and {HIT_RATE:,} cache hits a second, for "
              f"{options.seconds} s. Upstream queries, packets and CPU are for each costly question.\n")
        print_table(
            ["Zone", "Usual reply", "Upstream queries", "Packets", "CPU, ms", "p99 of hits, ms"],
            [trial.costly(kind, cpu_for_hits) for kind in costly.KINDS if kind.key in options.only])
        if "flood" in options.only:
            print(f"{FLOOD_RATE:,} random names a second are asked of one zone, beside the hits and {COSTLY_RATE} "
                  "misses a second in another.\n")
            print_table(["The zone's server", "Questions", "Packets that reach it", "Other misses answered",
                         "p99 of those, ms", "p99 of hits, ms"], [trial.flood(*flood) for flood in FLOODS.items()])
        return trial.faults
