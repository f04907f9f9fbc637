"""What quirks are made of: ways to look at a reply, to write another, and to sign records with a zone's own key."""

import base64
import functools
import struct
import time
from collections.abc import Callable
from pathlib import Path

import dns.dnssec
import dns.flags
import dns.message
import dns.name
import dns.rcode
import dns.rdata
import dns.rdatatype
import dns.rrset
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from dns.rrset import RRset

from lab.fronts import Exchange
from lab.zones import DAY, ECDSA, key_names

_BASE32HEX = "0123456789abcdefghijklmnopqrstuv"


def records(text: str) -> list[RRset]:
    """From lines of an absolute name, perhaps a TTL, a type and data."""
    rrsets: dict[tuple[str, str], RRset] = {}
    for owner, *words in filter(None, map(str.split, text.splitlines())):
        ttl = int(words.pop(0)) if words[0].isdigit() else 3600
        rrset = rrsets.setdefault((owner, words[0]), dns.rrset.from_text(owner, ttl, "IN", words[0]))
        rrset.add(dns.rdata.from_text("IN", words[0], " ".join(words[1:])), ttl)
    return list(rrsets.values())


def type_of(rrset: RRset) -> str:
    """For signatures, the type that they cover."""
    return dns.rdatatype.to_text(rrset.covers or rrset.rdtype)


def is_signature(rrset: RRset) -> bool:
    return rrset.rdtype == dns.rdatatype.RRSIG


def find(section: list[RRset], *types: str) -> list[RRset]:
    """With their signatures."""
    return [rrset for rrset in section if type_of(rrset) in types]


def without(section: list[RRset], *types: str) -> list[RRset]:
    return [rrset for rrset in section if type_of(rrset) not in types]


def is_denial(exchange: Exchange, rcode: str) -> bool:
    reply = exchange.reply
    return dns.rcode.to_text(reply.rcode()) == rcode and not reply.answer and bool(find(reply.authority, "SOA"))


def is_nodata(exchange: Exchange) -> bool:
    return is_denial(exchange, "NOERROR")


def is_referral(exchange: Exchange) -> bool:
    reply = exchange.reply
    return not reply.flags & dns.flags.AA and not reply.answer and bool(find(reply.authority, "NS"))


def zone_of_denial(exchange: Exchange) -> dns.name.Name:
    return find(exchange.reply.authority, "SOA")[0].name


def write(exchange: Exchange, rcode: str = "NOERROR", flags: str = "", answer: str = "", authority: str = "",
          additional: str = "") -> dns.message.Message:
    """Put a new reply in the place of NSD's."""
    reply = exchange.reply = dns.message.make_response(exchange.query, our_payload=1232)
    reply.set_rcode(dns.rcode.from_text(rcode))
    reply.flags |= dns.flags.from_text(flags)
    if exchange.query.ednsflags & dns.flags.DO:
        reply.want_dnssec()
    reply.answer, reply.authority, reply.additional = records(answer), records(authority), records(additional)
    return reply


def ask_instead(exchange: Exchange, name: dns.name.Name | str, rdtype: str) -> dns.message.Message:
    """NSD's reply to another question."""
    dnssec = bool(exchange.query.ednsflags & dns.flags.DO)
    return exchange.ask(dns.message.make_query(name, rdtype, want_dnssec=dnssec))


@functools.lru_cache(maxsize=1024)
def _private_key(path: Path) -> ec.EllipticCurvePrivateKey:
    secret = base64.b64decode(path.read_text().split("PrivateKey:")[1])
    return ec.derive_private_key(int.from_bytes(secret, "big"), ec.SECP256R1())


def signature(exchange: Exchange, rrset: RRset, zone: dns.name.Name | str, begins: int = -DAY,
              ends: int = DAY) -> RRset:
    """RFC 4034 §3.1.8.1, for a zone that is signed with P-256. The times are seconds from now."""
    signer, now = dns.name.from_text(str(zone).lower()), int(time.time())
    ksk, zsk = key_names(exchange.keys, str(signer), ECDSA)
    stem = ksk if type_of(rrset) == "DNSKEY" else zsk
    labels = len(rrset.name) - 1 - rrset.name.is_wild()
    fields = struct.pack("!HBBIIIH", rrset.rdtype, dns.dnssec.ECDSAP256SHA256, labels, rrset.ttl, now + ends,
                         now + begins, int(stem.rsplit("+", 1)[1])) + signer.to_digestable()
    data = b"".join(rrset.name.to_digestable() + struct.pack("!HHIH", rrset.rdtype, 1, rrset.ttl, len(rdata)) + rdata
                    for rdata in sorted(rdata.to_digestable() for rdata in rrset))
    encoded = _private_key(exchange.keys / f"{stem}.private").sign(fields + data, ec.ECDSA(hashes.SHA256()))
    wire = fields + b"".join(number.to_bytes(32, "big") for number in utils.decode_dss_signature(encoded))
    return dns.rrset.from_rdata(rrset.name, rrset.ttl, dns.rdata.from_wire("IN", "RRSIG", wire, 0, len(wire)))


def signed(exchange: Exchange, text: str, zone: dns.name.Name | str) -> list[RRset]:
    return [part for rrset in records(text) for part in (rrset, signature(exchange, rrset, zone))]


def sign_again(exchange: Exchange, begins: int, ends: int) -> None:
    """Replace each signature in the answer and authority sections."""
    for section in (exchange.reply.answer, exchange.reply.authority):
        for index, old in enumerate(section):
            if not is_signature(old):
                continue
            data = next(rrset for rrset in section if (rrset.name, rrset.rdtype) == (old.name, old.covers))
            source = data.name
            if old[0].labels < len(source) - 1:
                source = dns.name.Name((b"*", *source.labels[-old[0].labels - 1:]))
            new = signature(exchange, dns.rrset.from_rdata_list(source, data.ttl, list(data)), old[0].signer,
                            begins, ends)
            section[index] = dns.rrset.from_rdata(old.name, old.ttl, new[0])


def nsec3(name: dns.name.Name | str, zone: dns.name.Name | str, types: str, parameters: str = "1 0 0 -",
          span: tuple[int, int] = (0, 1)) -> str:
    """A record whose owner and next hash lie at the distances `span` from the name's hash."""
    _, _, iterations, salt = parameters.split()
    number = int(dns.dnssec.nsec3_hash(name, salt.strip("-"), int(iterations), 1), 32)
    owner, following = ("".join(_BASE32HEX[(number + step) >> shift & 31] for shift in range(155, -1, -5))
                        for step in span)
    return f"{owner}.{zone} 300 NSEC3 {parameters} {following} {types}\n"


def with_types(exchange: Exchange, denial: RRset, keep: Callable[[str], bool]) -> list[RRset]:
    """An NSEC or NSEC3 record with fewer types in its bitmap, and its new signature."""
    words = str(denial[0]).split()
    start = 1 if type_of(denial) == "NSEC" else 5
    data = " ".join([*words[:start], *filter(keep, words[start:])])
    return signed(exchange, f"{denial.name} {denial.ttl} {type_of(denial)} {data}", zone_of_denial(exchange))
