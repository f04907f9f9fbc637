"""One worker against two, on loads that the cache answers, where contention would show."""

import contextlib

from lab.bench import servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import HIT_WINDOW, WINDOW, CachedLoads, Client
from lab.bench.report import Row, Table, interleaved, ratio
from lab.bench.servers import Options
from lab.bench.setting import Setting
from lab.processes import Server
from lab.rootward import PORT

_COLUMNS = ("hit", "denial", "dname")


def _costs(setting: Setting, work: CachedLoads, running: list[Server], workers: int) -> Row:
    client = Client(setting, running)
    for server in running:
        client.servers = [server]
        client.send(work.hosts, 16 * work.hosts.size)  # so that each worker sees each name a few times
        client.send(work.dname_warmup)
        client.send(work.denial_warmup)
    client.servers = running
    return {"hit": client.cost(work.hosts, work.hit_count, workers * HIT_WINDOW),
            "denial": client.cost(work.denial, window=workers * WINDOW),
            "dname": client.cost(work.dname, window=workers * WINDOW)} | client.faults()


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    work = CachedLoads(setting, standard.ecdsa)
    first, second = setting.resolver_cpu, setting.client_cpu
    layouts = {"1 worker": [Options(cpus=[first])],
               "2 workers": [Options(cpus=[first, second])],
               "2 processes": [Options(cpus=[first]), Options(cpus=[second], port=PORT + 1)]}

    def one(layout: str) -> Row:
        with contextlib.ExitStack() as stack:
            running = [stack.enter_context(servers.start(setting, "rootward", lab, each)) for each in layouts[layout]]
            row = _costs(setting, work, running, sum(len(each.cpus) for each in layouts[layout]))
        return row

    with serve(setting, standard.lab) as lab:
        rows = interleaved(setting.rounds, list(layouts), one)
    for base in ("1 worker", "2 processes"):
        rows[f"2 workers / {base}"] = {c: ratio(rows["2 workers"][c], rows[base][c]) for c in _COLUMNS}
    return Table(
        "One worker against two",
        "Microseconds of rootward's CPU for each answer, over all threads. A `hit` is a worker's own ready-made reply; "
        "`denial` and `dname` are assembled from the shared cache. The load generator shares a core with the second "
        "worker, which changes the size of batches. So does it with `2 processes`, of one worker each, which share "
        "nothing: the ratio to those is the cost of sharing.",
        "Layout", dict.fromkeys(_COLUMNS, ".2f"), rows)
