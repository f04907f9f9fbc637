"""Starts rootward, one of Debian's resolvers or a bare echo from the same options."""

import contextlib
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lab import certificates, network, rootward, unbound
from lab.bench import peers
from lab.bench.loads import Client
from lab.bench.report import Row
from lab.bench.setting import GENERATOR, Setting
from lab.hierarchy import Hierarchy
from lab.processes import LOOPBACK, Server

FLOOR = "floor"
_DOT_PORT, _DOH_PORT = 8853, 8443
ENCRYPTED_PORTS = {"DoT": f"tls:{_DOT_PORT}", "DoH": f"https:{_DOH_PORT}"}  # as the load generator takes them


@dataclass(frozen=True)
class Options:
    cache_mb: int = 512
    port: int = rootward.PORT
    cpus: Sequence[int] = ()  # rootward has a worker for each; empty means the setting's resolver_cpu
    connections: int = 0  # that it must be able to hold on ENCRYPTED_PORTS; 0 leaves those closed


def _rootward_config(options: Options, directory: Path) -> rootward.Tables:
    tables: dict[str, object] = {
        "server": {"workers": max(len(options.cpus), 1)}, "resolver": {"ipv6": False}, "log": {"level": "warning"},
        "cache": {"size": f"{options.cache_mb}M", "serve-stale": False}, "local": {"special-use": False}}
    if options.connections:
        certificate, key = certificates.write(directory)
        tables["tls"] = {"dot": [f"{LOOPBACK}:{_DOT_PORT}"], "doh": [f"{LOOPBACK}:{_DOH_PORT}"],
                         "certificate": str(certificate), "key": str(key)}
        tables["limits"] = {"stream-connections-per-client": 4096, "stream-idle-time": "5m"}
    return tables


def _unbound_settings(options: Options, directory: Path) -> list[str]:
    if not options.connections:
        return []
    # Unbound shortens its timeout once half of its slots are taken.
    return [*unbound.tls_settings(_DOT_PORT, *certificates.write(directory)), f"interface: {LOOPBACK}@{_DOH_PORT}",
            f"https-port: {_DOH_PORT}", f"incoming-num-tcp: {2 * options.connections + 64}", "tcp-idle-timeout: 300000"]


def _start(setting: Setting, name: str, lab: Hierarchy, options: Options, directory: Path) -> Server:
    cpus, port = options.cpus or [setting.resolver_cpu], options.port
    if name == "rootward":
        config = _rootward_config(options, directory)
        return rootward.start(setting.rootward, lab, directory, config, port, ready="", cpus=cpus)
    if name == "unbound":
        settings = _unbound_settings(options, directory)
        return unbound.start(lab, directory, port, *settings, cache_mb=options.cache_mb, cpus=cpus)
    if name == FLOOR:
        return Server([GENERATOR, "echo", port], directory, port, cpus=cpus)
    return Server(peers.COMMANDS[name](lab, directory, port, options.cache_mb), directory, port, cpus=cpus)


@contextlib.contextmanager
def start(setting: Setting, name: str, lab: Hierarchy, options: Options = Options()) -> Iterator[Server]:
    """A fresh server with an empty cache."""
    network.require_private()
    with (tempfile.TemporaryDirectory(dir=setting.scratch) as folder,
          _start(setting, name, lab, options, Path(folder)) as server):
        yield server
        server.require_running()
        server.kill()  # or rootward would take the time to write a snapshot


def trial(setting: Setting, name: str, lab: Hierarchy, work: Callable[[Client, Server], Row],
          options: Options = Options()) -> Row:
    """The figures that `work` takes of a fresh server, with the counts of wrong and lost replies."""
    with start(setting, name, lab, options) as server:
        client = Client(setting, [server])
        return work(client, server) | client.faults()


def version(setting: Setting, name: str) -> str:
    command = {"rootward": [os.fspath(setting.rootward), "--version"], "unbound": ["unbound", "-V"],
               "knot": ["kresd", "-V"], "powerdns": ["pdns_recursor", "--version"], "bind": ["named", "-v"],
               "nsd": ["nsd", "-v"], "dnsperf": ["dnsperf", "-h"]}[name]
    text = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=30).stdout
    found = re.search(r"(?<![\d.])\d+\.\d+\.\d+(?![\d.])", text)
    return found[0] if found else "unknown"
