"""The hierarchies under test: an RSA root, lab. with NSEC3, and families of like zones below it, served by NSD."""

import contextlib
import hashlib
import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lab import hierarchy, zones
from lab.bench.setting import KEPT, Setting, progress
from lab.hierarchy import Hierarchy
from lab.zones import RSA, Zone

ALIASES = 10  # DNAMEs that point at each zone of a family
_TOP = Zone("lab.", nsec3=True)
_KEEP_SECONDS = 300 * zones.DAY  # the signatures last a year


def host_address(host: int) -> str:
    return f"192.0.2.{host % 250}"


@dataclass(frozen=True)
class Family:
    """The zones LABEL-0.lab., LABEL-1.lab. and so on, each with the names host-0, host-1 and so on."""
    label: str
    zone_count: int
    hosts: int
    algorithm: str | None

    @property
    def origins(self) -> list[str]:
        return [f"{self.label}-{z}.lab." for z in range(self.zone_count)]

    def zones(self) -> list[Zone]:
        records = "".join(f"host-{h} A {host_address(h)}\n" for h in range(self.hosts))
        return [Zone(origin, records, self.algorithm) for origin in self.origins]

    def alias_zone(self) -> Zone:
        return Zone("alias.lab.", "".join(f"a{a}-{z} DNAME {origin}\n"
                                          for z, origin in enumerate(self.origins) for a in range(ALIASES)))


def _signed(leaves: Sequence[Zone]) -> Hierarchy:
    """Signed once, and kept in the build folder under a digest of all that shapes it."""
    placement = hierarchy.levels(leaves, _TOP)
    recipe = repr(placement) + Path(zones.__file__).read_text() + Path(hierarchy.__file__).read_text()
    directory = KEPT / f"zones-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    anchor = directory / "anchor"  # written last, so it marks the hierarchy as whole
    if not anchor.exists() or time.time() - anchor.stat().st_mtime > _KEEP_SECONDS:
        progress(f"writing and signing {len(leaves):,} zones, once")
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        anchor.write_text(hierarchy.sign(directory, placement).ds["."])
    return Hierarchy(directory, 53, {".": anchor.read_text()}, placement)


@contextlib.contextmanager
def serve(setting: Setting, lab: Hierarchy, port: int = 53) -> Iterator[Hierarchy]:
    """Whatever port NSD has, resolvers are told 53."""
    with replace(lab, port=port).serve(scratch=setting.scratch, cpus=[setting.client_cpu], minimal=True):
        yield lab


class Standard:
    """60,000 names, in unsigned, P-256 and RSA-2048 zones, and DNAMEs that lead to the P-256 zones."""

    def __init__(self, setting: Setting) -> None:
        self.plain = Family("plain", 400 // setting.divisor, 100, None)
        self.ecdsa = Family("ecdsa", 200 // setting.divisor, 50, zones.ECDSA)
        self.rsa = Family("rsa", 20 // setting.divisor, 500, RSA)
        self.lab = _signed([*self.plain.zones(), *self.ecdsa.zones(), *self.rsa.zones(), self.ecdsa.alias_zone()])


class Large:
    """600,000 names, a sixth of them signed with P-256, and an empty zone to flood. RSA is too slow to sign as many."""

    FLOODED = "flood.lab."

    def __init__(self, setting: Setting) -> None:
        self.plain = Family("plain", 5000 // setting.divisor, 100, None)
        self.ecdsa = Family("ecdsa", 200 // setting.divisor, 500, zones.ECDSA)
        self.lab = _signed([*self.plain.zones(), *self.ecdsa.zones(), Zone(self.FLOODED, algorithm=None)])
