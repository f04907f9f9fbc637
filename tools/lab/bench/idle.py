"""rootward's memory for 4,000 idle connections over TLS and HTTPS."""

import itertools
import subprocess

from lab.bench import loads, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import Client, Load
from lab.bench.report import Row, Table, interleaved
from lab.bench.servers import ENCRYPTED_PORTS, Options
from lab.bench.setting import GENERATOR, Setting
from lab.network import allow_many_sockets
from lab.processes import MEGABYTE, Server, pinned

_FIGURES = ("MB before", "MB holding", "kB each")


def _hold(client: Client, server: Server, load: Load, count: int, port: str) -> list[float]:
    before = server.resident_bytes()
    command = pinned([client.setting.client_cpu], GENERATOR, "hold", load.path, count, port)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout
        lines = list(itertools.takewhile(lambda line: line != "holding\n", holder.stdout))
        holding = server.resident_bytes()
        lines += holder.communicate()[0].splitlines()
    if holder.returncode != 0:
        raise RuntimeError(f"cannot hold {count:,} connections")
    for _, wrong, lost, _ in (line.split() for line in lines if line[:1].isdigit()):
        client.wrong += int(wrong)
        client.lost += int(lost)
    return [before / MEGABYTE, holding / MEGABYTE, (holding - before) / count / 1024]


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    hosts = Load(setting, loads.hosts(standard.ecdsa)[:50])
    count = 4000 // setting.divisor
    allow_many_sockets()

    def one(name: str) -> Row:
        client = Client(setting, [])
        row: Row = {}
        for protocol, port in ENCRYPTED_PORTS.items():
            with servers.start(setting, name, lab, Options(connections=count)) as server:
                client.servers = [server]
                client.send(hosts, ports=[port])
                row |= zip((f"{protocol} {figure}" for figure in _FIGURES), _hold(client, server, hosts, count, port))
        return row | client.faults()

    with serve(setting, standard.lab) as lab:
        rows = interleaved(1, ["rootward"], one)
    return Table(
        "Memory for idle connections",
        f"Resident memory of a fresh resolver with one worker, before and while it holds {count:,} TLS 1.3 "
        "connections. Each has had one answer, and must give another afterwards. The kernel's memory for the sockets "
        "is not included. One round.",
        "Resolver", {f"{p} {figure}": ".1f" for p in ENCRYPTED_PORTS for figure in _FIGURES}, rows)
