"""What all measurements share: the options of a run, and its processors."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lab.command import TOP

KEPT = TOP / "build" / "bench"  # the load generator and the signed zones
GENERATOR = KEPT / "load"
PEERS = ("unbound", "knot", "powerdns", "bind")


@dataclass(frozen=True)
class Setting:
    rootward: Path
    peers: Sequence[str]
    rounds: int
    divisor: int  # of every size: 1, or more for a quick run
    scratch: Path
    resolver_cpu: int
    client_cpu: int  # for the load generator and NSD

    @property
    def resolvers(self) -> list[str]:
        return [*self.peers, "rootward"]

    @property
    def with_unbound(self) -> list[str]:
        """For the measurements that only rootward and Unbound can be set up for."""
        return [name for name in self.resolvers if name in ("unbound", "rootward")]


def progress(text: str) -> None:
    print(f"bench: {text}", file=sys.stderr, flush=True)
