"""A root, one top-level domain and the zones below it, with one NSD for each level."""

import contextlib
import itertools
import signal
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from lab import zones
from lab.network import free_port
from lab.processes import Server, new_folder
from lab.zones import Zone

ROOT_ADDRESS, TOP_ADDRESS, LEAF_ADDRESS = "127.53.0.1", "127.53.0.2", "127.53.0.3"
NAME_SERVERS = "127.53.0.0/16"
ROOT, EXAMPLE = Zone(".", algorithm=zones.RSA), Zone("example.", nsec3=True)
SAMPLE_ZONES = (
    Zone("secure.example.", "www A 192.0.2.1\nwww AAAA 2001:db8::1\nold DNAME new\nwww.new A 192.0.2.2"),
    Zone("insecure.example.", "www A 192.0.2.3", algorithm=None),
    Zone("bogus.example.", "www A 192.0.2.4", forgery=("192.0.2.4", "192.0.2.66")),
)

Placement = Mapping[str, Sequence[Zone]]  # the zones that are served at each address


class Nsd(Server):
    stop_signal = signal.SIGTERM  # so that it stops its children

    def __init__(self, zone_folder: Path, address: str, port: int, served: Sequence[Zone], *,
                 scratch: Path | None = None, cpus: Sequence[int] = (), minimal: bool = False) -> None:
        directory = new_folder(scratch or zone_folder, "nsd")
        options = {"ip-address": f"{address}@{port}", "username": "", "zonesdir": zone_folder, "database": "",
                   "pidfile": "", "xfrdfile": "", "xfrdir": directory, "zonelistfile": directory / "zones",
                   "rrl-ratelimit": 0, "rrl-whitelist-ratelimit": 0, "minimal-responses": "yes" if minimal else "no",
                   "logfile": directory / "log"}
        (directory / "nsd.conf").write_text(
            "server:\n" + "".join(f' {key}: "{value}"\n' for key, value in options.items())
            + "remote-control:\n control-enable: no\n"
            + "".join(f'zone:\n name: "{zone.origin}"\n zonefile: "{zone.file_name}"\n' for zone in served))
        super().__init__(["nsd", "-d", "-c", directory / "nsd.conf"], directory, port, address=address, cpus=cpus)


@dataclass(frozen=True)
class Hierarchy:
    directory: Path  # of the zone files and their keys
    port: int  # of every name server
    ds: Mapping[str, str]  # by origin
    placement: Placement

    @property
    def hints(self) -> Path:
        return self.directory / "root.hints"

    @contextlib.contextmanager
    def serve(self, *, scratch: Path | None = None, cpus: Sequence[int] = (),
              minimal: bool = False) -> Iterator[dict[str, Nsd]]:
        """Gives the server at each address."""
        with contextlib.ExitStack() as servers:
            yield {address: servers.enter_context(Nsd(self.directory, address, self.port, served,
                                                      scratch=scratch, cpus=cpus, minimal=minimal))
                   for address, served in self.placement.items()}


def levels(leaves: Sequence[Zone], top: Zone = EXAMPLE) -> dict[str, Sequence[Zone]]:
    return {ROOT_ADDRESS: [ROOT], TOP_ADDRESS: [top], LEAF_ADDRESS: leaves}


def write_hints(directory: Path, address: str = ROOT_ADDRESS) -> None:
    (directory / "root.hints").write_text(zones.server_records(ROOT, address))


def sign(directory: Path, placement: Placement) -> Hierarchy:
    """Write and sign each zone after those that it delegates."""
    addresses = {zone: zone.address or address for address, served in placement.items() for zone in served}
    delegations: dict[str, list[str]] = {zone.origin: [] for zone in addresses}
    ds: dict[str, str] = {}

    def write(zone: Zone) -> tuple[Zone, str]:
        return zone, zones.write(directory, zone, addresses[zone], "".join(delegations[zone.origin]))

    with ThreadPoolExecutor(4) as pool:
        deepest_first = sorted(addresses, key=lambda zone: -len(zone.ancestors))
        for _, level in itertools.groupby(deepest_first, lambda zone: len(zone.ancestors)):
            for zone, record in pool.map(write, level):
                ds[zone.origin] = record
                if parent := next((name for name in zone.ancestors if name in delegations), None):
                    delegations[parent] += zones.server_records(zone, addresses[zone]), f"{zone.referral}\n{record}\n"
    write_hints(directory)
    return Hierarchy(directory, free_port(ROOT_ADDRESS), ds, placement)


@contextlib.contextmanager
def serve(directory: Path, leaves: Sequence[Zone] = SAMPLE_ZONES) -> Iterator[Hierarchy]:
    """Sign and serve `leaves`, which lie below example., with the zones above them."""
    lab = sign(directory, levels(leaves))
    with lab.serve():
        yield lab
