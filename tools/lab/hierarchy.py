"""A root, the top-level domain example., and zones below it, with one NSD for each level."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lab import zones
from lab.zones import Zone

ROOT_ADDRESS, TOP_ADDRESS, LEAF_ADDRESS = "127.53.0.1", "127.53.0.2", "127.53.0.3"
Tables = Mapping[str, Mapping[str, object]]

SAMPLE_ZONES = (
    Zone("secure.example.", "www A 192.0.2.1\nwww AAAA 2001:db8::1\nold DNAME new\nwww.new A 192.0.2.2"),
    Zone("insecure.example.", "www A 192.0.2.3", algorithm=None),
    Zone("bogus.example.", "www A 192.0.2.4", forgery=("192.0.2.4", "192.0.2.66")),
)


def free_port(address: str = "127.0.0.1", preferred: int = 0) -> int:
    """A port that is free for both UDP and TCP."""
    for port in [preferred] + [0] * 20:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp, contextlib.suppress(OSError):
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            udp.bind((address, port))
            tcp.bind(udp.getsockname())
            return int(udp.getsockname()[1])
    raise RuntimeError(f"found no free port on {address}")


def await_reply(process: "subprocess.Popen[bytes]", address: str, port: int) -> bool:
    """Wait until the server replies to version.bind, which needs no zone. False if it ends or never does."""
    query = b"\0\0\0\0\0\1\0\0\0\0\0\0\7version\4bind\0\0\x10\0\3"
    deadline = time.monotonic() + 20
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.settimeout(0.5)
        while process.poll() is None and time.monotonic() < deadline:
            try:
                probe.connect((address, port))
                probe.send(query)
                return bool(probe.recv(512))
            except OSError:
                time.sleep(0.01)
    return False


@contextlib.contextmanager
def run_nsd(directory: Path, address: str, port: int, served: Sequence[Zone]) -> Iterator[None]:
    config, log = directory / f"nsd-{address}.conf", directory / f"nsd-{address}.log"
    options = {"ip-address": f"{address}@{port}", "username": "", "zonesdir": directory, "database": "", "pidfile": "",
               "xfrdfile": "", "xfrdir": directory, "zonelistfile": f"{config}.list", "logfile": log}
    config.write_text("server:\n" + "".join(f' {key}: "{value}"\n' for key, value in options.items())
                      + " rrl-ratelimit: 0\n rrl-whitelist-ratelimit: 0\nremote-control:\n control-enable: no\n"
                      + "".join(f'zone:\n name: "{zone.origin}"\n zonefile: "{zone.file_name}"\n' for zone in served))
    program = shutil.which("nsd", path=os.environ.get("PATH", "") + ":/usr/sbin") or "nsd"
    with log.open("a") as errors, subprocess.Popen([program, "-d", "-c", config], stderr=errors) as process:
        try:
            if not await_reply(process, address, port):
                raise RuntimeError(f"NSD did not start: {log.read_text().strip()}")
            yield
        finally:
            process.terminate()


@dataclass(frozen=True)
class Hierarchy:
    hints: Path
    port: int  # of every name server
    ds: Mapping[str, str]  # by origin

    def config(self, directory: Path, changes: Tables) -> str:
        """A config for a daemon that knows only this hierarchy, and keeps its files in `directory`."""
        tables: dict[str, dict[str, object]] = {
            "server": {"state-dir": str(directory)},
            "resolver": {"root-hints": str(self.hints), "query-loopback": True, "authoritative-port": self.port},
            "trust-anchors": {"builtin-root": False, "records": [self.ds["."]]},
            "control": {"socket": str(directory / "control.sock")},
        }
        for name, values in changes.items():
            tables.setdefault(name, {}).update(values)
        # These values are spelt alike in JSON and TOML.
        return "".join(f"[{name}]\n" + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
                                               for key, value in values.items()) for name, values in tables.items())


def _write(directory: Path, levels: Mapping[str, Sequence[Zone]]) -> dict[str, str]:
    """Write each zone after those that it delegates. Returns their DS records."""
    placed = [(zone, zone.address or address) for address, level in levels.items() for zone in level]
    delegations = {zone.origin: "" for zone, _ in placed}
    ds: dict[str, str] = {}
    for zone, address in sorted(placed, key=lambda pair: -len(pair[0].origin)):
        ds[zone.origin] = zones.write(directory, zone, address, delegations.pop(zone.origin))
        ancestors = (zone.origin.split(".", cut)[-1] or "." for cut in range(1, zone.origin.count(".") + 1))
        if parent := next((name for name in ancestors if name in delegations), None):
            delegations[parent] += f"{zones.server_records(zone, address)}{zone.referral}\n{ds[zone.origin]}\n"
    return ds


@contextlib.contextmanager
def serve(directory: Path, leaves: Sequence[Zone] = SAMPLE_ZONES) -> Iterator[Hierarchy]:
    """Sign and serve `leaves`, which lie below example., with the zones above them."""
    root = Zone(".", algorithm="RSASHA256")
    levels = {LEAF_ADDRESS: leaves, TOP_ADDRESS: [Zone("example.", nsec3=True)], ROOT_ADDRESS: [root]}
    hints = directory / "root.hints"
    hints.write_text(zones.server_records(root, ROOT_ADDRESS))
    ds = _write(directory, levels)
    port = free_port(ROOT_ADDRESS)
    with contextlib.ExitStack() as servers:
        for address, level in levels.items():
            servers.enter_context(run_nsd(directory, address, port, level))
        yield Hierarchy(hints, port, ds)
