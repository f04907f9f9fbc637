"""Unbound, set up as nearly like rootward as it can be."""

from collections.abc import Sequence
from pathlib import Path

from lab.hierarchy import Hierarchy
from lab.processes import LOOPBACK, Server


def _way_to_servers(lab: Hierarchy) -> list[str]:
    """Unbound has no setting for the port of all name servers."""
    if lab.port == 53:
        return [f'root-hints: "{lab.hints}"']
    return [f'stub-zone:\n name: "{zone.origin}"\n stub-addr: {address}@{lab.port}'
            for address, served in lab.placement.items() for zone in served]


def start(lab: Hierarchy, directory: Path, port: int, *settings: str, program: str = "unbound", cache_mb: int = 512,
          cpus: Sequence[int] = ()) -> Server:
    """`settings` are further lines, and the last value of a key holds."""
    third = cache_mb * 1024 // 3
    config = directory / "unbound.conf"
    config.write_text("\n".join([
        "server:", f"interface: {LOOPBACK}@{port}", 'chroot: ""', 'username: ""', f'directory: "{directory}"',
        'pidfile: ""', "use-syslog: no", "verbosity: 0", "do-not-query-localhost: no",
        "qname-minimisation: yes", "do-ip6: no", "trust-anchor-signaling: no", "unblock-lan-zones: yes", "ede: yes",
        "so-rcvbuf: 4m", "outgoing-range: 4096", "num-queries-per-thread: 2048", "incoming-num-tcp: 32",
        f"msg-cache-size: {third}k", f"rrset-cache-size: {2 * third}k", f'trust-anchor: "{lab.ds["."]}"', *settings,
        *_way_to_servers(lab), ""]))
    return Server([program, "-d", "-c", config], directory, port, cpus=cpus, cwd=None)


def tls_settings(port: int, certificate: Path, key: Path) -> list[str]:
    return [f"interface: {LOOPBACK}@{port}", f"tls-port: {port}", f'tls-service-pem: "{certificate}"',
            f'tls-service-key: "{key}"']
