"""Upstream queries and round trips for a signed name that is not in the cache."""

import math
import time

from lab.bench import loads, relay, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import Client, Load
from lab.bench.report import Row, Table, interleaved
from lab.bench.setting import Setting


def _ask(client: Client, log: relay.Log, case: str, load: Load) -> Row:
    seconds = client.send(load).seconds
    answered = time.monotonic()
    trips = log.take()
    row = {f"{case}: queries": sum(trip.is_query for trip in trips),
           f"{case}: round trips": relay.longest_chain(trips, answered), f"{case}: ms": seconds * 1000}
    return dict.fromkeys(row, math.nan) if math.isnan(seconds) else row


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    names = loads.hosts(standard.ecdsa)
    cases = {"cold": Load(setting, names[:1]), "new zone": Load(setting, names[-1:])}

    def one(name: str) -> Row:
        with servers.start(setting, name, lab) as server:
            client = Client(setting, [server])
            row: Row = {"queries at start": sum(trip.is_query for trip in log.take())}
            for case, load in cases.items():
                row |= _ask(client, log, case, load)
            return row | client.faults()

    with serve(setting, standard.lab, relay.BACKEND_PORT) as lab, relay.relay(lab.placement) as log:
        rows = interleaved(setting.rounds, setting.resolvers, one)
    return Table(
        "A cold name",
        f"A signed name two zones below the root, with every name server {relay.DELAY * 1000:.0f} ms away. `cold`: the "
        "first question after start-up. `new zone`: the next, for another zone under the same TLD. Queries include "
        "those sent after the answer; round trips are those made one after another before it. What a resolver asks "
        "at start, before any question, is counted apart.",
        "Resolver", {column: ".0f" for column in rows["rootward"]}, rows)
