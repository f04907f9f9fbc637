"""Hit rate of a Zipf load on a small cache, without and with a random-subdomain flood."""

import math

from lab.bench import loads, servers
from lab.bench.hierarchies import Large, serve
from lab.bench.loads import Client, Load
from lab.bench.report import Row, Table, interleaved
from lab.bench.setting import Setting
from lab.hierarchy import LEAF_ADDRESS
from lab.network import firewall
from lab.processes import MEGABYTE
from lab.questions import shuffled, zipf

# The first rule matches a name that starts with "host" in any letter case: 21 bytes into the UDP datagram.
_RULES = (f"ip daddr {LEAF_ADDRESS} udp dport 53 @th,168,32 & 0xdfdfdfdf == 0x{b'HOST'.hex()} counter",
          f"ip daddr != {LEAF_ADDRESS} udp dport 53 counter")
_WINDOW = 32  # small, since a question that joins another in flight passes for a hit


def measure(setting: Setting) -> Table:
    large, count, cache_mb = Large(setting), 120_000 // setting.divisor, max(4 // setting.divisor, 1)
    names = loads.hosts(large.plain)
    asked = zipf(shuffled(names), 2 * count, seed=3)
    flood = loads.missing_names([large.FLOODED], len(asked), secure=False)
    mixed = [question for pair in zip(asked, flood) for question in pair]
    halves = {kind: (Load(setting, questions[:len(questions) // 2]), Load(setting, questions[len(questions) // 2:]))
              for kind, questions in (("no flood", asked), ("flood", mixed))}

    def one(label: str) -> Row:
        name, kind = label.split(", ")
        with servers.start(setting, name, lab, servers.Options(cache_mb)) as server:
            client, idle = Client(setting, [server]), server.resident_bytes()
            client.send(halves[kind][0], window=_WINDOW)
            before = packets()
            failed = math.isnan(client.cost(halves[kind][1], window=_WINDOW))
            misses, referrals = (end - start for start, end in zip(before, packets()))
            return {"hit rate": math.nan if failed else 1 - misses / count,
                    "queries to root and TLD": referrals,
                    "memory growth MB": (server.peak_resident_bytes() - idle) / MEGABYTE} | client.faults()

    with firewall(*_RULES) as packets, serve(setting, large.lab) as lab:
        rows = interleaved(1, [f"{name}, {kind}" for name in setting.with_unbound for kind in halves], one)
    rows["a cache with no limit"] = {"hit rate": 1 - len(set(asked[count:]) - set(asked[:count])) / count}
    return Table(
        "Hit rate under a flood",
        f"A cache of {cache_mb} MB, and {len(names):,} unsigned names asked with Zipf exponent 1: {count:,} questions "
        "to warm up, then as many that count. The flood adds, after each question, a new random name in another "
        "unsigned zone. A miss is an upstream packet that asks for one of the Zipf names. Queries to the root and "
        "the TLD are for delegations, and their proofs, that the cache lacks. One round.",
        "Resolver", {"hit rate": ".1%", "queries to root and TLD": ",.0f", "memory growth MB": ".1f"}, rows)
