"""The command line of tools/cost: what each costly kind of zone, and a flood at one zone, does to others."""

import argparse
import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmark.servers import Server
from lab.hierarchy import Hierarchy
from trials import costly, reflection, rig
from trials.pacing import Client, SlowServer, play

COSTLY_RATE, HIT_RATE, FLOOD_RATE = 100, 1000, 3000
TARGET_MILLISECONDS = 5
FLOODS = {"Silent": math.inf, "Replies after 0.5 s": 0.5}


def _hits(count: int) -> Client:
    return Client(lambda _: "hit.ordinary.example.", count, HIT_RATE)


class Trial:
    def __init__(self, options: argparse.Namespace, lab: Hierarchy) -> None:
        self._binary, self._seconds, self._lab = options.rootward, options.seconds, lab
        self._cpus = sorted(os.sched_getaffinity(0))
        self.faults: list[str] = []

    @contextlib.contextmanager
    def _daemon(self) -> Iterator[Server]:
        """One worker, on a processor that this script leaves alone, with the hit in its cache."""
        os.sched_setaffinity(0, self._cpus[-1:])
        with rig.daemon(self._binary, self._lab, workers=1) as server:
            os.sched_setaffinity(0, self._cpus[:-1] or self._cpus)
            play([_hits(20)], 10)
            yield server

    def _judge(self, title: str, hits: Client) -> str:
        p99 = hits.percentile(0.99)
        if p99 >= TARGET_MILLISECONDS or set(hits.rcodes) != {"NOERROR"}:
            self.faults.append(f"{title}: cache hits had a p99 of {p99:.1f} ms, and gave {dict(hits.rcodes)}")
        return f"{p99:.2f}"

    def cpu_for_hits(self) -> float:
        """What the other clients cost by themselves, in a run's time."""
        with self._daemon() as server:
            before = server.cpu_seconds()
            play([_hits(HIT_RATE)], 5)
            return float((server.cpu_seconds() - before) * self._seconds)

    def costly(self, kind: costly.Kind, cpu_for_hits: float) -> list[str]:
        with self._daemon() as server, rig.firewall(f"ip daddr {rig.AUTHORITIES} counter") as packets:
            attack = Client(kind.name, COSTLY_RATE * self._seconds, COSTLY_RATE)
            hits = _hits(HIT_RATE * self._seconds)
            cpu, queries = server.cpu_seconds(), server.counter("upstream", "queries")
            play([attack, hits], self._seconds + 11)
            cpu, queries = server.cpu_seconds() - cpu, server.counter("upstream", "queries") - queries
            causes = rig.causes(server)
            outcome = "".join(rcode for rcode, _ in attack.rcodes.most_common(1)) or "no reply"
            if causes:
                outcome += f" `{max(causes, key=causes.__getitem__)}`"
            return [kind.title, outcome, f"{queries / attack.count:.1f}", f"{packets()[0] / attack.count:.1f}",
                    f"{max(cpu - cpu_for_hits, 0) * 1000 / attack.count:.2f}", self._judge(kind.title, hits)]

    def flood(self, title: str, delay: float) -> list[str]:
        with self._daemon():
            victim = SlowServer(costly.FLOODED_ADDRESS, self._lab.port, delay)
            flood = Client(lambda number: f"q{number}.flooded.example.", FLOOD_RATE * self._seconds, FLOOD_RATE)
            misses = Client(costly.ORDINARY.name, COSTLY_RATE * self._seconds, COSTLY_RATE)
            hits = _hits(HIT_RATE * self._seconds)
            play([victim, flood, misses, hits], self._seconds + 11)
        if misses.rcodes["NOERROR"] < misses.count:
            self.faults.append(f"{title}: another zone's {misses.count} misses gave {dict(misses.rcodes)}")
        if victim.packets > flood.count / 2:
            self.faults.append(f"{title}: {victim.packets} packets of the flood reached its target")
        return [title, f"{flood.count:,}", f"{victim.packets:,}", f"{misses.rcodes['NOERROR']} of {misses.count}",
                f"{misses.percentile(0.99):.2f}", self._judge(title, hits)]


def _measure_harm_to_clients(options: argparse.Namespace, directory: Path) -> list[str]:
    cpus = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cpus[:-1] or cpus)  # for the name servers
    with costly.serve(directory, COSTLY_RATE * options.seconds) as lab:
        os.sched_setaffinity(0, cpus)
        trial = Trial(options, lab)
        cpu_for_hits = trial.cpu_for_hits()
        print(f"One worker gets {COSTLY_RATE} new costly questions and {HIT_RATE:,} cache hits a second, for "
              f"{options.seconds} s. Upstream queries, packets and CPU are for each costly question.\n")
        rig.print_table(
            ["Zone", "Usual reply", "Upstream queries", "Packets", "CPU, ms", "p99 of hits, ms"],
            [trial.costly(kind, cpu_for_hits) for kind in costly.KINDS if kind.key in options.only])
        if "flood" in options.only:
            print(f"{FLOOD_RATE:,} random names a second are asked of one zone, beside the hits and {COSTLY_RATE} "
                  "misses a second in another.\n")
            rig.print_table(["The zone's server", "Questions", "Packets that reach it", "Other misses answered",
                             "p99 of those, ms", "p99 of hits, ms"], [trial.flood(*flood) for flood in FLOODS.items()])
        return trial.faults


def _measure(options: argparse.Namespace, directory: Path) -> list[str]:
    faults = []
    if "victim" in options.only:
        (directory / "victim").mkdir()
        binaries = [options.rootward, *([options.compare.resolve()] if options.compare else [])]
        faults += reflection.measure(binaries, directory / "victim")
    if set(options.only) != {"victim"}:
        faults += _measure_harm_to_clients(options, directory)
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/cost", description="Measure what costly zones cost, in a network with only loopback.",
        epilog=f"Exit status: 0, 1 if other clients were harmed (a p99 of {TARGET_MILLISECONDS} ms or more, which a "
               "busy machine can cause too) or a third party got more packets than from the other binary, 2 if the run "
               "could not be made.")
    parts = [*(kind.key for kind in costly.KINDS), "flood", "victim"]
    parser.add_argument("--seconds", type=int, default=4, choices=range(1, 21), metavar="1..20", help="for each row")
    parser.add_argument("--only", nargs="+", default=parts, choices=parts, metavar="PART", help="the parts to run")
    parser.add_argument("--compare", type=Path, metavar="BINARY",
                        help="another rootward, such as the last release, whose packets to a third party are the limit")
    options = rig.parse_options(parser)
    if options.compare and not options.compare.is_file():
        parser.error(f"{options.compare} is missing")
    return rig.run(lambda directory: _measure(options, directory))


if __name__ == "__main__":
    sys.exit(main())
