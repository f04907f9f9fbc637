"""Throughput and latency for cached names over UDP and TCP, as dnsperf sees them."""

import math
import re
import statistics
import time

from lab.bench import loads, servers
from lab.bench.hierarchies import Standard, serve
from lab.bench.loads import Client, Load
from lab.bench.report import Row, Table, interleaved
from lab.bench.setting import Setting
from lab.processes import LOOPBACK, Server, output_of, pinned
from lab.questions import shuffled
from lab.rootward import PORT

_CLIENTS, _IN_FLIGHT, _MODERATE_RATE = 20, 200, 5000
_FIGURES = {"answers/s": ",.0f", "busy": ".0%", "p50 µs": ".0f", "p99 µs": ".0f"}
_TRANSPORTS = ("UDP", "TCP")


def _figure(report: str, label: str) -> float:
    found = re.search(rf"^ *{re.escape(label)}: +([\d.]+)", report, re.MULTILINE)
    if not found:
        raise RuntimeError(f'dnsperf did not report "{label}": {report[-500:].strip()}')
    return float(found[1])


def _dnsperf(client: Client, transport: str, *options: object) -> tuple[str, float]:
    """Its report, and the right answers a second: NaN if more than 1% were wrong or lost."""
    setting = client.setting
    seconds = max(3 / setting.divisor, 0.5)
    report = output_of(*pinned([setting.client_cpu], "dnsperf", "-s", LOOPBACK, "-p", PORT, "-m", transport.lower(),
                               "-d", setting.scratch / "dnsperf-names", "-c", _CLIENTS, "-q", _IN_FLIGHT, "-t", 2,
                               "-l", seconds, *options))
    found = re.search(r"Response codes:.*NOERROR (\d+)", report)
    right = int(found[1]) if found else 0
    sent, completed = int(_figure(report, "Queries sent")), int(_figure(report, "Queries completed"))
    client.wrong += completed - right
    client.lost += sent - completed
    return report, right / _figure(report, "Run time (s)") if right >= max(0.99 * sent, 2) else math.nan


def _throughput(client: Client, transport: str) -> Row:
    cpu, start = client.cpu_seconds(), time.monotonic()
    _, rate = _dnsperf(client, transport)
    return {"answers/s": rate, "busy": (client.cpu_seconds() - cpu) / (time.monotonic() - start)}


def _latency(client: Client, transport: str) -> Row:
    report, rate = _dnsperf(client, transport, "-Q", _MODERATE_RATE, "-v")
    if math.isnan(rate):
        return {"p50 µs": math.nan, "p99 µs": math.nan}
    times = [float(seconds) * 1e6 for seconds in re.findall(r"^> NOERROR .* ([\d.]+)$", report, re.MULTILINE)]
    percentiles = statistics.quantiles(times, n=100)
    return {"p50 µs": percentiles[49], "p99 µs": percentiles[98]}


def measure(setting: Setting) -> Table:
    standard = Standard(setting)
    names = shuffled(loads.hosts(standard.ecdsa))
    (setting.scratch / "dnsperf-names").write_text("".join(f"{question.name} A\n" for question in names))
    warmup = Load(setting, names)

    def work(client: Client, _: Server) -> Row:
        client.send(warmup, 4 * warmup.size)
        return {f"{transport} {column}": figure for transport in _TRANSPORTS
                for column, figure in (_throughput(client, transport) | _latency(client, transport)).items()}

    with serve(setting, standard.lab) as lab:
        rows = interleaved(1, setting.resolvers, lambda name: servers.trial(setting, name, lab, work))
    return Table(
        "Throughput and latency",
        f"dnsperf asks {len(names):,} cached, validated names of one worker, from {_CLIENTS} sockets with up to "
        f"{_IN_FLIGHT} queries in flight, and checks only the RCODE. `busy` is the resolver's use of its core: well "
        f"under 100%, dnsperf set the pace. Latency is at {_MODERATE_RATE:,} queries a second. One round.",
        "Resolver", {f"{t} {column}": style for t in _TRANSPORTS for column, style in _FIGURES.items()}, rows)
