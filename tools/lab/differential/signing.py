"""Signs the hierarchies below one root, breaks the zones that are meant to be broken, and serves them with NSD."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from lab import hierarchy, zones
from lab.differential.model import HOSTS, SERVERS, Denial, Fault, Tree, Zone, is_within
from lab.hierarchy import ROOT_ADDRESS, Hierarchy
from lab.zones import DAY, ECDSA

_VALID_DAYS: dict[Fault | None, tuple[int, int]] = {Fault.EXPIRED: (-30, -10), Fault.NOT_YET_VALID: (10, 30)}


def address_records(servers: Mapping[str, Sequence[str]]) -> list[tuple[str, str, str]]:
    return [(name, "AAAA" if ":" in address else "A", address) for name in servers for address in servers[name]]


def _name_servers(zone: Zone) -> str:
    return "".join(f"{zone.origin} 3600 IN NS {name}\n" for name in zone.servers)


def _delegation(zone: Zone) -> str:
    return _name_servers(zone) + "".join(f"{name} 3600 IN {rtype} {address}\n"
                                         for name, rtype, address in address_records(zone.servers)
                                         if is_within(name, zone.origin))


def _sign(directory: Path, zone: Zone, text: str) -> str:
    """Write the zone's file, and return the DS record that the parent is to publish."""
    signed = zones.Zone(zone.origin, algorithm=zone.algorithm, nsec3=zone.denial != Denial.NSEC, digest=zone.digest,
                        iterations=zone.iterations, salt="5a17" if zone.iterations else "",
                        opt_out=zone.denial == Denial.OPT_OUT, signed_days=_VALID_DAYS.get(zone.fault, (-1, 30)),
                        forgery=("192.0.2.", "198.51.100.") if zone.fault == Fault.FORGED_ADDRESSES else None,
                        rsa_bits=1024)  # larger keys take too long to make
    zones.sign(directory, zones.Zone(zone.origin, algorithm=None) if zone.fault == Fault.UNSIGNED_UNDER_DS else signed,
               text)
    ds = zones.ds_record(directory, signed)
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
    ds = _sign(directory, zone, text)
    with (directory / zones.Zone(zone.origin).file_name).open("a") as file:
        file.write(opted_out)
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
    hierarchy.write_hints(directory)
    drawn = [root, hosts, *(zone for tree in trees for zone in tree.zones)]
    placement = {address: [zones.Zone(zone.origin) for zone in drawn if zone.address == address]
                 for address in (ROOT_ADDRESS, *SERVERS)}
    lab = Hierarchy(directory, port, {".": anchor}, placement)
    with lab.serve():
        yield lab
