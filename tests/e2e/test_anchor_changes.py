"""Trust anchors while their zone changes: keys are revoked, and broken signatures are mended."""

import contextlib
import json
import re
import shutil

import dns.rcode
import pytest

from harness import data, eventually, query
from lab import hierarchy
from lab.network import free_port
from lab.zones import ECDSA, Zone, run_ldns, server_records
from operator_tools import command, control, is_secure

ADDRESS, TRUE, FORGED = "127.53.0.41", "192.0.2.1", "192.0.2.66"
ROOT = Zone(".")


class Root:
    """A root zone with the keys A and B, which is signed and served anew at each publish()."""

    def __init__(self, directory):
        self.directory, self.port, self.server = directory, free_port(ADDRESS), contextlib.ExitStack()
        self.a, self.b = (run_ldns(directory, "keygen", "-a", ECDSA, "-k", ".") for _ in range(2))
        self.seeds = [" ".join(run_ldns(directory, "key2ds", "-n", "-2", f"{key}.key").split())
                      for key in (self.a, self.b)]
        self.revoked_a = "revoked"
        shutil.copy(directory / f"{self.a}.private", directory / "revoked.private")
        (directory / "revoked.key").write_text(run_ldns(directory, "revoke", "-n", f"{self.a}.key") + "\n")
        hierarchy.write_hints(directory, ADDRESS)

    def publish(self, *keys, address=TRUE, edit=("", "")):
        self.server.close()
        path = self.directory / ROOT.file_name
        path.write_text(f"$TTL 3600\n. SOA ns.root. admin. 1 3600 600 86400 300\n{server_records(ROOT, ADDRESS)}"
                        f"www.shop. A {address}\n")
        run_ldns(self.directory, "signzone", "-o", ".", "-f", path.name, path.name, *keys)
        path.write_text(path.read_text().replace(*edit))
        self.server.enter_context(hierarchy.Nsd(self.directory, ADDRESS, self.port, [ROOT]))

    def tables(self, **more):
        return {"resolver": {"root-hints": str(self.directory / "root.hints"), "authoritative-port": self.port},
                "trust_anchors": {"records": [], "managed": self.seeds}, "server": {"workers": 2}, **more}


@pytest.fixture
def root(tmp_path):
    zone = Root(tmp_path)
    with zone.server:
        yield zone


def fails(daemon):
    return daemon.ask("www.shop").rcode() == dns.rcode.SERVFAIL


def states(daemon):
    return sorted(key["state"] for key in command(daemon, "anchors")["keys"])


def negatives(daemon):
    return [anchor["name"] for anchor in command(daemon, "anchors")["negative"]]


def test_a_revocation_that_validation_meets_outlasts_a_reload_and_a_crash(start, root, folder):
    root.publish(root.a, root.b)
    daemon = start(**root.tables())
    assert is_secure(daemon.ask("www.shop"))
    eventually(lambda: command(daemon, "anchors")["refreshes"][0]["last-success"])  # the next is an hour away

    root.publish(root.revoked_a, root.b)
    command(daemon, "flush")
    assert is_secure(daemon.ask("www.shop"))
    eventually(lambda: states(daemon) == ["revoked", "valid"] and "is revoked" in daemon.log)
    saved = json.loads((folder / "managed-anchors").read_text())
    assert sorted(key["state"] for key in saved["trust-points"][0]["keys"]) == ["revoked", "valid"]

    root.publish(root.a, address=FORGED)
    command(daemon, "flush")
    assert fails(daemon)
    command(daemon, "reload")
    command(daemon, "flush")
    assert fails(daemon)
    daemon.process.kill()
    daemon.process.wait()
    assert fails(start(**root.tables()))


def test_a_revocation_ends_what_the_cache_and_the_snapshot_hold_through_the_key(start, root):
    tables = root.tables(cache={"snapshot": True})
    root.publish(root.a, address=FORGED)
    first = start(**tables)
    assert data(first.ask("www.shop")) == [FORGED]
    eventually(lambda: command(first, "anchors")["refreshes"][0]["last-success"])
    assert data(first.ask("www.shop")) == [FORGED]
    first.stop()

    root.publish(root.revoked_a, root.b)
    second = start(**tables)
    assert data(second.ask("www.shop")) == [FORGED]
    command(second, "flush", name=".")
    assert is_secure(second.ask(query(".", "DNSKEY")))
    assert data(second.ask("www.shop")) == [TRUE]
    eventually(lambda: "revoked" in states(second))
    second.process.kill()
    second.process.wait()

    third = start(**tables)
    assert third.stats()["snapshot"]["loaded"] == 0 and data(third.ask("www.shop")) == [TRUE]


def test_a_negative_anchor_ends_when_the_broken_name_is_mended_unless_it_is_forced(start, root):
    root.publish(root.b, edit=(TRUE, FORGED))
    daemon = start(**root.tables())
    assert fails(daemon)
    assert re.search(r"^force +yes$", control(daemon, "nta-add", ".", "--force"), re.M)
    assert not command(daemon, "nta-add", name="shop")["force"]
    assert data(daemon.ask("www.shop")) == [FORGED]
    eventually(lambda: "shop. is still needed" in daemon.log)
    assert negatives(daemon) == [".", "shop."]

    root.publish(root.b)
    eventually(lambda: negatives(daemon) == ["."] and "shop. was removed, as its zone validates again" in daemon.log)
    control(daemon, "nta-remove", ".")
    assert is_secure(daemon.ask("www.shop"))


def test_the_daemon_stops_cleanly_in_the_middle_of_a_probe(daemon, slow_server):
    command(daemon, "nta-add", name="slow.example")
    assert slow_server.asked.wait(10)
    command(daemon, "nta-add", name="slow.example")
    daemon.stop()
