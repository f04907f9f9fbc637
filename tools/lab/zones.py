"""Zone files, signed with the ldns tools."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

ECDSA = "ECDSAP256SHA256"
DAY = 86400


@dataclass(frozen=True)
class Zone:
    origin: str
    records: str = ""  # zone-file syntax, relative to the origin
    algorithm: str | None = ECDSA  # None leaves the zone unsigned
    nsec3: bool = False
    digest: int = 2  # of its DS record
    forgery: tuple[str, str] | None = None  # text to replace after signing, and what with
    address: str | None = None  # of a server other than the lab's own
    signed_days: tuple[int, int] = (-1, 365)  # when its signatures begin and end, from now
    published_ds: str | None = None  # what the parent has in place of its true DS record
    referral: str = ""  # further NS records and glue in its parent, with absolute names
    iterations: int = 0  # of NSEC3

    @property
    def file_name(self) -> str:
        return f"{self.origin}zone"

    @property
    def server_name(self) -> str:
        return "ns.root." if self.origin == "." else f"ns.{self.origin}"


def run_ldns(directory: Path, tool: str, *arguments: str) -> str:
    result = subprocess.run([f"ldns-{tool}", *arguments], cwd=directory, capture_output=True, text=True)
    if result.returncode != 0:
        raise RuntimeError(f"ldns-{tool} failed: {result.stderr.strip()}")
    return result.stdout.strip()


def key_names(directory: Path, origin: str, algorithm: str, rsa_bits: int = 2048) -> list[str]:
    """The stems of the files of a zone's KSK and ZSK, which are made if the folder has none yet."""
    index = directory / f"{origin}{algorithm}.keys"
    if not index.exists():
        size = ["-b", str(rsa_bits)] if "RSA" in algorithm else []
        roles: list[list[str]] = [["-k"], []]
        index.write_text(" ".join(run_ldns(directory, "keygen", "-a", algorithm, *size, *role, origin)
                                  for role in roles))
    return index.read_text().split()


def _sign(directory: Path, zone: Zone, algorithm: str) -> str:
    """Sign the zone's file in place, and return its DS record."""
    denial = ["-n", "-t", str(zone.iterations)] if zone.nsec3 else []
    keys = key_names(directory, zone.origin, algorithm)
    inception, expiration = (str(int(time.time()) + days * DAY) for days in zone.signed_days)
    run_ldns(directory, "signzone", "-i", inception, "-e", expiration,
             *denial, "-o", zone.origin, "-f", zone.file_name, zone.file_name, *keys)
    return run_ldns(directory, "key2ds", "-n", f"-{zone.digest}", keys[0] + ".key")


def server_records(zone: Zone, address: str) -> str:
    return f"{zone.origin} {DAY} IN NS {zone.server_name}\n{zone.server_name} {DAY} IN A {address}\n"


def write(directory: Path, zone: Zone, address: str, delegations: str) -> str:
    """Write the file of a zone that is served at `address`. Returns its DS record, or nothing if it is unsigned."""
    path = directory / zone.file_name
    path.write_text(f"$ORIGIN {zone.origin}\n$TTL 3600\n@ SOA {zone.server_name} admin 1 3600 600 {DAY} 300\n"
                    f"{server_records(zone, address)}{zone.records}\n{delegations}")
    ds = _sign(directory, zone, zone.algorithm) if zone.algorithm else ""
    if zone.forgery:
        path.write_text(path.read_text().replace(*zone.forgery))
    return zone.published_ds or " ".join(ds.split())
