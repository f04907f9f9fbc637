"""Upstream queries and round trips for a signed name that is not in the cache."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from lab import fronts
from lab.bench import loads, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import Client, Load
from lab.bench.report import Row, Table, interleaved
from lab.bench.setting import Setting
from lab.processes import Server

_DELAY = 0.05  # seconds
_NSD_PORT = 5353


class Trip(NamedTuple):
    start: float
    is_query: bool  # or else a TCP handshake


class Distance:
    """The quirk of name servers that are far away. It keeps a log of the round trips to them."""

    def __init__(self) -> None:
        self._trips: list[Trip] = []

    def __call__(self, exchange: fronts.Exchange) -> None:
        now, handshake = time.monotonic(), _DELAY * exchange.opens_connection
        self._trips += [Trip(now, is_query=False)] * exchange.opens_connection + [Trip(now + handshake, is_query=True)]
        exchange.reply = exchange.ask(exchange.query)  # now, so that the lab's own work is part of the delay
        exchange.delay = max(now + handshake + _DELAY - time.monotonic(), 0)

    def take(self) -> list[Trip]:
        """The trips since the last call, once no more seem to come."""
        for _ in range(20):
            seen = len(self._trips)
            time.sleep(5 * _DELAY)
            if len(self._trips) == seen:
                break
        trips, self._trips = self._trips, []
        return trips


def _longest_chain(trips: Sequence[Trip], deadline: float) -> int:
    """The most trips that ran one after another, and had all ended by the deadline."""
    length, last_end = 0, -math.inf
    for start, _ in sorted(trips):
        if last_end <= start and start + _DELAY <= deadline:
            length, last_end = length + 1, start + _DELAY
    return length


def _ask(client: Client, distance: Distance, case: str, load: Load) -> Row:
    seconds = client.send(load).seconds
    answered = time.monotonic()
    trips = distance.take()
    row = {f"{case}: queries": sum(trip.is_query for trip in trips),
           f"{case}: round trips": _longest_chain(trips, answered), f"{case}: ms": seconds * 1000}
    return dict.fromkeys(row, math.nan) if math.isnan(seconds) else row


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    names = loads.hosts(standard.ecdsa)
    cases = {"cold": Load(setting, names[:1]), "new zone": Load(setting, names[-1:])}

    def work(client: Client, _: Server) -> Row:
        row: Row = {"queries at start": sum(trip.is_query for trip in distance.take())}
        for case, load in cases.items():
            row |= _ask(client, distance, case, load)
        return row

    distance = Distance()
    with serve(setting, standard.lab, _NSD_PORT) as lab, fronts.run(53, lab.directory) as network:
        for address in lab.placement:
            network.start(address, (address, _NSD_PORT), distance)
        rows = interleaved(setting.rounds, setting.resolvers, lambda name: servers.trial(setting, name, lab, work))
    return Table(
        "A cold name",
        f"A signed name two zones below the root, with every name server {_DELAY * 1000:.0f} ms away. `cold`: the "
        "first question after start-up. `new zone`: the next, for another zone under the same TLD. Queries include "
        "those sent after the answer; round trips are those made one after another before it. What a resolver asks "
        "at start, before any question, is counted apart.",
        "Resolver", {column: ".0f" for column in rows["rootward"]}, rows)
