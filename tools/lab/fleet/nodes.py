"""The daemons of a fleet."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lab.hierarchy import Hierarchy
from lab.network import free_port
from lab.processes import eventually, new_folder
from lab.redis import Redis
from lab.rootward import Daemon, write_config

BALANCER_SOURCE = "127.0.0.2"  # so that queries from 127.0.0.1 need no PROXYv2 header


@dataclass(frozen=True)
class Site:
    """What all nodes have in common."""
    rootward: Path
    lab: Hierarchy
    directory: Path
    timeout: str  # for Redis
    secret: str = field(default_factory=secrets.token_hex)


class Node(Daemon):
    def __init__(self, site: Site, servers: Sequence[Redis] = (), **fleet: object) -> None:
        """It is told of the first Redis server only. Keyword arguments are further keys of [fleet]."""
        directory, port = new_folder(site.directory, "node"), free_port()
        (directory / "secret").write_text(site.secret + "\n")
        config = write_config(site.lab, directory, port, {
            "server": {"proxy-from": [BALANCER_SOURCE]},
            "resolver": {"ipv6": False},
            "fleet": {"redis": [server.address for server in servers[:1]], "secret-file": "secret",
                      "timeout": site.timeout, **{key.replace("_", "-"): value for key, value in fleet.items()}}})
        super().__init__([site.rootward, "--config", config], directory, port)
        try:
            if servers:
                self.await_connections(len(servers))
        except BaseException:
            self.kill()
            raise

    def upstream_queries(self) -> int:
        return self.counter("upstream", "queries")

    def await_connections(self, count: int) -> None:
        eventually(lambda: self.counter("fleet", "connections") == count, f"{count} connections to Redis")
