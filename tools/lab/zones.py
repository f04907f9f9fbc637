"""Zone files, signed with the ldns tools."""

import time
from dataclasses import dataclass
from pathlib import Path

from lab.processes import output_of

ECDSA, RSA = "ECDSAP256SHA256", "RSASHA256"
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
    salt: str = ""  # of NSEC3, in hexadecimal
    opt_out: bool = False
    rsa_bits: int = 2048

    @property
    def file_name(self) -> str:
        return f"{self.origin}zone"

    @property
    def server_name(self) -> str:
        return "ns.root." if self.origin == "." else f"ns.{self.origin}"

    @property
    def ancestors(self) -> list[str]:
        """The nearest first."""
        labels = self.origin.split(".")[1:] if self.origin != "." else []
        return [".".join(labels[cut:]) or "." for cut in range(len(labels))]


def run_ldns(directory: Path, tool: str, *arguments: str) -> str:
    return output_of(f"ldns-{tool}", *arguments, cwd=directory).strip()


def key_names(directory: Path, origin: str, algorithm: str, rsa_bits: int = 2048) -> list[str]:
    """The stems of the files of a zone's KSK and ZSK, which are made if the folder has none yet."""
    index = directory / f"{origin}{algorithm}.keys"
    if not index.exists():
        size = ["-b", str(rsa_bits)] if "RSA" in algorithm else []
        roles: list[list[str]] = [["-k"], []]
        index.write_text(" ".join(run_ldns(directory, "keygen", "-a", algorithm, *size, *role, origin)
                                  for role in roles))
    return index.read_text().split()


def ds_record(directory: Path, zone: Zone) -> str:
    if not zone.algorithm:
        return ""
    ksk, _ = key_names(directory, zone.origin, zone.algorithm, zone.rsa_bits)
    return " ".join(run_ldns(directory, "key2ds", "-n", f"-{zone.digest}", f"{ksk}.key").split())


def sign(directory: Path, zone: Zone, text: str) -> None:
    """Write `text` as the zone's file, signed and forged as the zone says."""
    path = directory / zone.file_name
    path.write_text(text)
    if zone.algorithm:
        nsec3 = ["-n", "-t", str(zone.iterations), *(["-s", zone.salt] if zone.salt else []), *["-p"] * zone.opt_out]
        inception, expiration = (str(int(time.time()) + days * DAY) for days in zone.signed_days)
        run_ldns(directory, "signzone", "-i", inception, "-e", expiration, *(nsec3 if zone.nsec3 else []),
                 "-o", zone.origin, "-f", path.name, path.name,
                 *key_names(directory, zone.origin, zone.algorithm, zone.rsa_bits))
    if zone.forgery:
        path.write_text(path.read_text().replace(*zone.forgery))


def server_records(zone: Zone, address: str) -> str:
    return f"{zone.origin} {DAY} IN NS {zone.server_name}\n{zone.server_name} {DAY} IN A {address}\n"


def write(directory: Path, zone: Zone, address: str, delegations: str = "") -> str:
    """Write the file of a zone that is served at `address`. Returns its DS record, or nothing if it is unsigned."""
    sign(directory, zone, f"$ORIGIN {zone.origin}\n$TTL 3600\n@ SOA {zone.server_name} admin 1 3600 600 {DAY} 300\n"
                          f"{server_records(zone, address)}{zone.records}\n{delegations}")
    return zone.published_ds or ds_record(directory, zone)
