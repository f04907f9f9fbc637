"""Zones that are built to be costly. Each has a new question for every number, so caching saves nothing.

Where a signature for every question would take too long to make, a wildcard with a TTL of 0 does the same.
"""

import base64
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from lab import hierarchy
from lab.hierarchy import Hierarchy
from lab.zones import ECDSA, Zone, key_names, run_ldns

P384 = "ECDSAP384SHA384"  # the slowest to verify
FLOODED_ADDRESS = "127.53.0.9"
_MORE_ADDRESSES = ("127.53.0.4", "127.53.0.5", "127.53.0.6")  # a resolver asks again elsewhere after a bad signature
_SALT = "5a" * 127  # ldns-signzone 1.8 crashes on a longer one


@dataclass(frozen=True)
class Kind:
    key: str
    title: str
    name: Callable[[int], str]


def _below(zone: str, labels: str = "q{}") -> Callable[[int], str]:
    return lambda number: f"{labels.format(number)}.{zone}.example."


ORDINARY = Kind("ordinary", "Ordinary signed names, for comparison", _below("ordinary"))
KINDS = (
    ORDINARY,
    Kind("nxns", "NXNS: 40 glueless servers that do not exist", _below("nxns", "www.q{}")),
    Kind("keytrap", "KeyTrap: 16 keys with one tag, 32 bad signatures, P-256", _below("keytrap")),
    Kind("keytrap384", "KeyTrap with P-384", _below("keytrap384")),
    Kind("nsec3", "NSEC3: 50 iterations, 127 octets of salt, 100 labels", _below("nsec3-50", "a." * 97 + "q{}")),
    Kind("nsec3-150", "NSEC3 with 150 iterations", _below("nsec3-150", "a." * 97 + "q{}")),
    Kind("cname", "CNAME loop of 20 signed steps, P-256", _below("cname", "q{}.start")),
    Kind("cname384", "CNAME loop with P-384", _below("cname384", "q{}.start")),
    Kind("dname", "DNAME loop, signed", _below("dname", "q{}.a")),
    Kind("delegation", "Delegation loop: 6 zones, each served from the other 5", _below("ring", "www.q{}-0")),
    Kind("large", "RRset of 500 records, signed", _below("large")),
    Kind("huge", "RRset of 4,000 records", _below("huge")),
)


def _lines(lines: Iterator[str]) -> str:
    return "\n".join(lines) + "\n"


def _addresses(count: int) -> str:
    return _lines(f"* 0 A 198.18.{number // 256}.{number % 256}" for number in range(count))


def _zones(questions: int) -> list[Zone]:
    numbers = range(questions)
    loop = "*.start 0 CNAME c0\n" + _lines(f"c{step} 0 CNAME c{(step + 1) % 20}" for step in range(20))
    return [
        Zone("ordinary.example.", "hit A 192.0.2.1\n" + _lines(f"q{number} A 192.0.2.1" for number in numbers)),
        Zone("nxns.example.", _lines(f"q{number} NS ns{server}.q{number}.victim.example."
                                     for number in numbers for server in range(40)), algorithm=None),
        Zone("victim.example.", algorithm=None),
        Zone("nsec3-50.example.", nsec3=True, iterations=50, salt=_SALT),
        Zone("nsec3-150.example.", nsec3=True, iterations=150, salt=_SALT),
        Zone("cname.example.", loop),
        Zone("cname384.example.", loop, algorithm=P384),
        Zone("dname.example.", "a 0 DNAME x.b\nb 0 DNAME x.a"),
        Zone("ring.example.", _lines(f"q{number}-{zone} NS ns.q{number}-{other}" for number in numbers
                                     for zone in range(6) for other in range(6) if other != zone), algorithm=None),
        Zone("large.example.", _addresses(500)),
        Zone("huge.example.", _addresses(4000), algorithm=None),
        Zone("flooded.example.", algorithm=None, address=FLOODED_ADDRESS),
    ]


def _key_tag(flags: int, algorithm: int, key: bytes) -> int:
    """RFC 4034 appendix B."""
    total = flags + (3 << 8 | algorithm) + (sum(key[::2]) << 8) + sum(key[1::2])
    return (total + (total >> 16)) & 0xFFFF


def _colliding_keys(directory: Path, algorithm: str, tag: int) -> Iterator[str]:
    """Real keys, whose reserved flag bits are chosen to give the tag."""
    while True:
        words = (directory / (run_ldns(directory, "keygen", "-a", algorithm, "spare.") + ".key")).read_text().split()
        number, key = int(words[5]), base64.b64decode(words[6])
        flags = (tag - _key_tag(0, number, key)) & 0xFFFF
        is_unrevoked_zone_key = flags & 0x180 == 0x100
        if is_unrevoked_zone_key and _key_tag(flags, number, key) == tag:
            yield f"{flags} 3 {number} {words[6]}"


def _key_trap(directory: Path, origin: str, algorithm: str) -> Zone:
    """CVE-2023-50387: every signature must be tried with every key. ldns needs the true key before its twins."""
    _, zsk = key_names(directory, origin, algorithm)
    twins = _colliding_keys(directory, algorithm, int(zsk.rsplit("+", 1)[1]))
    keys = (directory / f"{zsk}.key").read_text() + _lines(f"@ DNSKEY {next(twins)}" for _ in range(15))
    return Zone(origin, f"* 0 A 192.0.2.1\n{keys}", algorithm,
                referral=_lines(f"ns.{origin} 3600 IN A {address}" for address in _MORE_ADDRESSES))


def _spoil_signature(directory: Path, zone: Zone) -> None:
    """Put 32 bad ones in the place of the wildcard's."""
    path = directory / zone.file_name
    lines = path.read_text().splitlines()
    good = next(line for line in lines if line.startswith("*.") and line.split()[3:5] == ["RRSIG", "A"])
    fields, signature = good.rsplit(" ", 1)
    octets = base64.b64decode(signature)
    bad = [f"{fields} {base64.b64encode(octets[:-1] + bytes([octets[-1] ^ flip])).decode()}" for flip in range(1, 33)]
    path.write_text(_lines(line for line in lines + bad if line != good))


def sign(directory: Path, questions: int) -> Hierarchy:
    traps = [_key_trap(directory, "keytrap.example.", ECDSA), _key_trap(directory, "keytrap384.example.", P384)]
    lab = hierarchy.sign(directory, hierarchy.levels([*_zones(questions), *traps]))
    for zone in traps:
        _spoil_signature(directory, zone)
    return replace(lab, placement={**lab.placement, **dict.fromkeys(_MORE_ADDRESSES, traps)})
