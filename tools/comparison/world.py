"""Signs the hierarchies below one root, breaks the zones that are meant to be broken, and serves them with NSD."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from comparison.model import HOSTS, SERVERS, Denial, Fault, Tree, Zone, is_within
from lab.hierarchy import ROOT_ADDRESS, Hierarchy, run_nsd
from lab.zones import DAY, ECDSA, Zone as LabZone, key_names, run_ldns

_VALID_DAYS: dict[Fault | None, tuple[int, int]] = {Fault.EXPIRED: (-30, -10), Fault.NOT_YET_VALID: (10, 30)}


def address_records(servers: Mapping[str, Sequence[str]]) -> list[tuple[str, str, str]]:
    return [(name, "AAAA" if ":" in address else "A", address) for name in servers for address in servers[name]]


def _name_servers(zone: Zone) -> str:
    return "".join(f"{zone.origin} 3600 IN NS {name}\n" for name in zone.servers)


def _delegation(zone: Zone) -> str:
    return _name_servers(zone) + "".join(f"{name} 3600 IN {rtype} {address}\n"
                                         for name, rtype, address in address_records(zone.servers)
                                         if is_within(name, zone.origin))


def _sign(path: Path, zone: Zone, algorithm: str) -> str:
    """Sign the file in place, and return the DS record that the parent is to publish."""
    keys = key_names(path.parent, zone.origin, algorithm, rsa_bits=1024)  # larger ones take too long to make
    nsec3 = ["-n", "-t", str(zone.iterations), *(["-s", "5a17"] if zone.iterations else [])]
    denial = [] if zone.denial == Denial.NSEC else [*nsec3, "-p"] if zone.denial == Denial.OPT_OUT else nsec3
    start, end = [str(int(time.time()) + days * DAY) for days in _VALID_DAYS.get(zone.fault, (-1, 30))]
    if zone.fault != Fault.UNSIGNED_UNDER_DS:
        run_ldns(path.parent, "signzone", "-i", start, "-e", end, *denial,
                 "-o", zone.origin, "-f", path.name, path.name, *keys)
    if zone.fault == Fault.FORGED_ADDRESSES:
        path.write_text(path.read_text().replace("192.0.2.", "198.51.100."))
    ds = " ".join(run_ldns(path.parent, "key2ds", "-n", f"-{zone.digest}", f"{keys[0]}.key").split())
    if zone.fault == Fault.WRONG_DS:
        return ds[:-1] + ("1" if ds.endswith("0") else "0")
    return "" if zone.fault == Fault.NO_DS else ds


def _write(directory: Path, zone: Zone) -> str:
    """Write the files of a zone and all below it. Returns its DS record, if it has one."""
    text = f"{zone.origin} 3600 IN SOA {zone.server_name} admin.{HOSTS} 1 3600 600 {DAY} 3600\n"
    text += _name_servers(zone)
    text += "".join(f"{owner} 3600 IN {rtype} {data}\n" for owner, rtype, data in zone.records)
    opted_out = ""  # ldns would give every delegation an NSEC3, so these are added after signing
    for child in zone.children:
        child_ds = _write(directory, child)
        if not child_ds and zone.denial == Denial.OPT_OUT:
            opted_out += _delegation(child)
        else:
            text += f"{_delegation(child)}{child_ds}\n"
    path = directory / LabZone(zone.origin).file_name
    path.write_text(text)
    ds = _sign(path, zone, zone.algorithm) if zone.algorithm else ""
    path.write_text(path.read_text() + opted_out)
    return ds


@contextlib.contextmanager
def serve(directory: Path, trees: Sequence[Tree], port: int = 53) -> Iterator[Hierarchy]:
    hosts = Zone(HOSTS, SERVERS[0], f"ns0.{HOSTS}", ECDSA,
                 records=[(f"ns{index}.{HOSTS}", "A", address) for index, address in enumerate(SERVERS)])
    hosts.records += [record for tree in trees for zone in tree.zones for record in address_records(zone.fronts)
                      if is_within(record[0], HOSTS)]
    root = Zone(".", ROOT_ADDRESS, "ns.root.", ECDSA, records=[("ns.root.", "A", ROOT_ADDRESS)],
                children=[hosts, *(tree.zones[0] for tree in trees)])
    anchor = _write(directory, root)
    hints = directory / "root.hints"
    hints.write_text(f". 3600 IN NS {root.server_name}\n{root.server_name} 3600 IN A {root.address}\n")
    zones = [root, hosts, *(zone for tree in trees for zone in tree.zones)]
    with contextlib.ExitStack() as servers:
        for address in (ROOT_ADDRESS, *SERVERS):
            served = [LabZone(zone.origin) for zone in zones if zone.address == address]
            servers.enter_context(run_nsd(directory, address, port, served))
        yield Hierarchy(hints, port, {".": anchor})
