"""Writes the configs of Knot Resolver, PowerDNS Recursor and BIND, and gives the commands that start them."""

from pathlib import Path

from lab.hierarchy import Hierarchy
from lab.processes import LOOPBACK


def _write(path: Path, *lines: str) -> Path:
    path.write_text("\n".join(lines) + "\n")
    return path


def _root_ds(lab: Hierarchy) -> str:
    return lab.ds["."].split(" DS ")[1]


def _knot(lab: Hierarchy, directory: Path, port: int, cache_mb: int) -> list[object]:
    unwanted = ("priming", "detect_time_skew", "detect_time_jump", "ta_signal_query")
    return ["kresd", "-n", "-c", _write(
        directory / "kresd.conf", f"net.listen('{LOOPBACK}', {port})", "net.ipv6 = false",
        f"cache.size = {cache_mb} * MB", "trust_anchors.remove('.')", "modules.load('hints > iterate')",
        f"hints.root_file('{lab.hints}')", "option('ALLOW_LOCAL', true)", "policy.add(policy.all(policy.PASS))",
        *(f"modules.unload('{module}')" for module in unwanted),
        f"trust_anchors.add('. IN DS {_root_ds(lab)}')"), directory]


def _powerdns(lab: Hierarchy, directory: Path, port: int, cache_mb: int) -> list[object]:
    """Its caches are sized in entries, and the defaults hold every load that it is given."""
    script = _write(directory / "recursor.lua", "clearTA()", f"addTA('.', '{_root_ds(lab)}')")
    _write(directory / "recursor.conf", f"local-address={LOOPBACK}", f"local-port={port}",
           f"socket-dir={directory}", f"hint-file={lab.hints}", f"lua-config-file={script}", "dnssec=validate",
           "dont-query=", "security-poll-suffix=", "serve-rfc1918=no", "threads=1", "pdns-distributes-queries=no",
           "qname-minimization=yes", "query-local-address=0.0.0.0", "disable-syslog=yes",
           "extended-resolution-errors=yes", "quiet=yes")
    return ["pdns_recursor", f"--config-dir={directory}"]


def _bind(lab: Hierarchy, directory: Path, port: int, cache_mb: int) -> list[object]:
    numbers, digest = _root_ds(lab).rsplit(" ", 1)
    return ["named", "-g", "-4", "-n", 1, "-c", _write(
        directory / "named.conf", f'options {{ directory "{directory}"; pid-file none; session-keyfile none;',
        f"listen-on port {port} {{ {LOOPBACK}; }}; listen-on-v6 {{ none; }}; dnssec-validation yes;",
        "qname-minimization relaxed; empty-zones-enable no; trust-anchor-telemetry no; minimal-responses yes;",
        f"max-cache-size {cache_mb}m; }};", "controls { };",
        f'trust-anchors {{ "." static-ds {numbers} "{digest}"; }};', f'zone "." {{ type hint; file "{lab.hints}"; }};')]


COMMANDS = {"knot": _knot, "powerdns": _powerdns, "bind": _bind}
