"""Works out from the drawn zones, with no server or signature, what the RFCs make the reply to a question."""

import enum
from dataclasses import dataclass, field

from lab.differential.model import Denial, Fault, Question, Tree, Zone, is_within

_ALIAS_STEPS = 16  # the default of limits.alias-steps
_LONGEST_NAME = 254  # as text, which is 255 octets on the wire


class Security(enum.IntEnum):
    BOGUS = enum.auto()
    INSECURE = enum.auto()
    SECURE = enum.auto()


@dataclass
class Walk:
    """The way from a question to its answer."""
    rcode: str = "NOERROR"  # SERVFAIL if the chain has no end
    security: Security = Security.SECURE  # of the weakest link (RFC 6672 §5.3.3)
    rrsets: set[tuple[str, str]] = field(default_factory=set)  # owner and type
    data: set[tuple[str, str, str]] = field(default_factory=set)  # the last RRset, if the zone's own records have it
    names: list[str] = field(default_factory=list)
    zones: list[Zone] = field(default_factory=list)  # the one that answers for each name
    provable: bool = True  # NSD's proof may be incomplete below an empty non-terminal that has no NSEC3

    def weaken(self, status: Security) -> None:
        self.security = min(self.security, status)

    def has(self, rtype: str) -> bool:
        return any(rtype == found for _, found in self.rrsets)


def _has_ds(zone: Zone) -> bool:
    return zone.algorithm is not None and zone.fault != Fault.NO_DS


def security(tree: Tree, zone: Zone) -> Security:
    for above in (other for other in tree.zones if is_within(zone.origin, other.origin)):  # from the top down
        if not _has_ds(above):
            return Security.INSECURE
        if above.fault not in (None, Fault.FORGED_ADDRESSES):
            return Security.BOGUS
    return Security.SECURE


def _rrsets(zone: Zone) -> set[tuple[str, str]]:
    signed = zone.algorithm and zone.fault != Fault.UNSIGNED_UNDER_DS
    return ({(owner, rtype) for owner, rtype, _ in zone.records}
            | {(zone.origin, rtype) for rtype in ("SOA", "NS", *(["DNSKEY"] if signed else []))}
            | {(child.origin, "DS") for child in zone.children if _has_ds(child)})


def _source(zone: Zone, name: str, walk: Walk) -> str | None:
    """The name itself if it exists, else the wildcard that matches it (RFC 4592 §3.3.1)."""
    proven = [owner for owner, _ in _rrsets(zone)]
    owners = proven + [child.origin for child in zone.children]
    if zone.denial == Denial.OPT_OUT and not any(is_within(owner, name) for owner in proven):
        walk.weaken(Security.INSECURE)  # RFC 5155 §9.2
    encloser = name
    while not any(is_within(owner, encloser) for owner in owners):
        encloser = encloser.split(".", 1)[1]
    if encloser == name:
        return name
    if zone.denial == Denial.OPT_OUT and not any(is_within(owner, encloser) for owner in proven):
        walk.provable = False
    return f"*.{encloser}" if f"*.{encloser}" in owners else None


def _step(zone: Zone, name: str, qtype: str, walk: Walk) -> str | None:
    """Look a name up in its zone (RFC 6672 §3.2). Returns the next name of the chain, if there is one."""
    for owner, rtype, target in zone.records:
        if rtype == "DNAME" and name != owner and is_within(name, owner):
            walk.rrsets.add((owner, "DNAME"))
            redirected = name.removesuffix(owner) + target
            if len(redirected) > _LONGEST_NAME:
                walk.rcode = "YXDOMAIN"
                return None
            walk.rrsets.add((name, "CNAME"))
            return None if qtype == "CNAME" else redirected
    source = _source(zone, name, walk)
    if source is None:
        walk.rcode = "NXDOMAIN"
    elif (source, qtype) in _rrsets(zone):
        walk.rrsets.add((name, qtype))
        walk.data = {(name, rtype, data) for owner, rtype, data in zone.records if (owner, rtype) == (source, qtype)}
    for owner, rtype, data in zone.records:
        if owner == source and rtype == "CNAME" != qtype:
            walk.rrsets.add((name, "CNAME"))
            return data
    return None


def follow(tree: Tree, question: Question) -> Walk:
    walk = Walk()
    name: str | None = question.name
    while name:
        if name in walk.names or len(walk.names) > _ALIAS_STEPS:
            walk.rcode = "SERVFAIL"
            break
        walk.names.append(name)
        holders = [zone for zone in tree.zones
                   if is_within(name, zone.origin) and (name, question.type) != (zone.origin, "DS")]
        if not holders:  # the root answers for the top zone's DS
            walk.rrsets |= {(name, "DS")} if _has_ds(tree.zones[0]) else set()
            break
        zone = holders[-1]
        walk.zones.append(zone)
        status = security(tree, zone)
        following = _step(zone, name, question.type, walk)
        forged = zone.fault == Fault.FORGED_ADDRESSES and (name, "A") in walk.rrsets and not name.startswith("ns")
        walk.weaken(Security.BOGUS if forged and status == Security.SECURE else status)
        name = following
    return walk


def outline(walk: Walk, question: Question) -> tuple[str, bool, set[tuple[str, str]]]:
    """The RCODE, AD (RFC 6840 §5.8), and the owners and types of the answer."""
    if walk.rcode == "SERVFAIL" or (walk.security == Security.BOGUS and "CD" not in question.flags):
        return "SERVFAIL", False, set()
    return walk.rcode, walk.security == Security.SECURE and bool({"DO", "AD"} & set(question.flags)), walk.rrsets
