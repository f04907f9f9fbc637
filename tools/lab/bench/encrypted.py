"""CPU time for each cached answer over TLS and HTTPS, beside Unbound."""

from lab.bench import loads, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import HIT_WINDOW, Client, Load
from lab.bench.report import Row, Table, interleaved, ratio
from lab.bench.servers import ENCRYPTED_PORTS, Options
from lab.bench.setting import Setting
from lab.processes import Server
from lab.questions import shuffled

_CONNECTIONS = 32  # as the load generator has
_WINDOWS = {"single": _CONNECTIONS, "pipelined": HIT_WINDOW}
_COLUMNS = {f"{protocol} {manner}": (port, window)
            for protocol, port in ENCRYPTED_PORTS.items() for manner, window in _WINDOWS.items()}
_TARGET = 0.7


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    hosts = Load(setting, shuffled(loads.hosts(standard.ecdsa))[:2000])
    count = 50_000 // setting.divisor

    def work(client: Client, _: Server) -> Row:
        client.send(hosts, 4 * hosts.size)
        return {column: client.send(hosts, count, window, [port]).cpu_microseconds
                for column, (port, window) in _COLUMNS.items()}

    with serve(setting, standard.lab) as lab:
        rows = interleaved(setting.rounds, setting.with_unbound,
                           lambda name: servers.trial(setting, name, lab, work, Options(connections=2 * _CONNECTIONS)))
    if "unbound" in rows:
        rows["rootward / unbound"] = {c: ratio(rows["rootward"][c], rows["unbound"][c]) for c in _COLUMNS}
        rows["target, at most"] = dict.fromkeys(_COLUMNS, _TARGET)
    return Table(
        "CPU for each encrypted answer",
        f"Microseconds of the resolver's CPU, user and kernel, with one worker, over {count:,} answers for "
        f"{hosts.size:,} cached, validated names. {_CONNECTIONS} TLS 1.3 connections each have one query in flight "
        f"(`single`) or {HIT_WINDOW // _CONNECTIONS} (`pipelined`); their handshakes are included. DoH is by POST. "
        "Queries are not padded, and every reply is checked.",
        "Resolver", dict.fromkeys(_COLUMNS, ".2f"), rows)
