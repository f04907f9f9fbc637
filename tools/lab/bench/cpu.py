"""CPU time for each right answer, and memory for each cached name, beside the other resolvers."""

import math

from lab.bench import loads, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import HIT_WINDOW, CachedLoads, Client, Load
from lab.bench.report import Row, Table, interleaved, ratio
from lab.bench.servers import FLOOR
from lab.bench.setting import Setting
from lab.processes import MEGABYTE, Server
from lab.questions import shuffled

# What rootward aims for, as ratios to the best of the others.
TARGETS = {"hit": 0.5, "miss-plain": 0.6, "miss-ecdsa": 0.7, "miss-rsa": 0.7, "denial": 0.5, "dname": 0.5,
           "bytes/name": 1.0, "idle MB": 1.0}


class _Loads:
    def __init__(self, setting: Setting, standard: Standard) -> None:
        self.cached = CachedLoads(setting, standard.ecdsa)
        self.misses = {"miss-plain": Load(setting, shuffled(loads.hosts(standard.plain))),
                       "miss-ecdsa": self.cached.hosts,
                       "miss-rsa": Load(setting, shuffled(loads.hosts(standard.rsa)))}
        self.echoed = Load(setting, (q._replace(answers=0) for q in shuffled(loads.hosts(standard.ecdsa))))
        self.name_count = sum(load.size for load in self.misses.values())

    def on_echo(self, client: Client, _: Server) -> Row:
        return {"hit": client.cost(self.echoed, self.cached.hit_count, HIT_WINDOW)}

    def on_resolver(self, client: Client, server: Server) -> Row:
        idle = server.resident_bytes()
        row = {column: client.cost(load) for column, load in self.misses.items()}
        cached_all = not any(map(math.isnan, row.values()))
        row["bytes/name"] = (server.resident_bytes() - idle) / self.name_count if cached_all else math.nan
        row["idle MB"] = idle / MEGABYTE
        client.send(self.cached.hosts, 4 * self.cached.hosts.size)
        row["hit"] = client.cost(self.cached.hosts, self.cached.hit_count, HIT_WINDOW)
        client.send(self.cached.dname_warmup)
        row["dname"] = client.cost(self.cached.dname)
        client.send(self.cached.denial_warmup)
        row["denial"] = client.cost(self.cached.denial)
        return row


def best(peers: list[Row], column: str) -> float:
    return min((row[column] for row in peers if not math.isnan(row[column])), default=math.nan)


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    work = _Loads(setting, standard)

    def one(name: str) -> Row:
        return servers.trial(setting, name, lab, work.on_echo if name == FLOOR else work.on_resolver)

    with serve(setting, standard.lab) as lab:
        rows = interleaved(setting.rounds, [FLOOR, *setting.resolvers], one)
    if peers := [rows[name] for name in setting.peers]:
        rows["rootward / best peer"] = {c: ratio(rows["rootward"][c], best(peers, c)) for c in TARGETS}
        rows["target, at most"] = TARGETS
    return Table(
        "CPU for each answer",
        f"Microseconds of the resolver's CPU, user and kernel, with one worker. `hit`: {work.cached.hosts.size:,} "
        "cached, validated names. `miss`: each name once, in unsigned, P-256 and RSA-2048 zones. `denial`: new missing "
        "names in NSEC zones (RFC 8198). `dname`: new names below cached DNAMEs. `bytes/name`: growth of resident "
        f"memory over the {work.name_count:,} misses. `floor` is a bare echo with batched calls.",
        "Resolver", dict.fromkeys(TARGETS, ".2f"), rows)
