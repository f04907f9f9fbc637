"""Local data, blocking and DNS64 in the real daemon, and the configs of docs/examples.md as they stand on the page."""

import contextlib
import os
import re
import tomllib

import dns.exception
import dns.flags
import dns.query
import dns.rcode
import pytest

from harness import ROOTWARD, ROOTWARDCTL, TOP, Daemon, data, query, run
from lab import hierarchy, zones
from lab.rootward import write_config


def explanation(reply):
    """The code and text of the Extended DNS Error."""
    return next(((option.code, option.text) for option in reply.options if option.otype == 15), None)


def is_blocked(reply):
    return reply.rcode() == dns.rcode.NXDOMAIN and (explanation(reply) or [None])[0] == 15


def control(daemon, *command):
    return run(ROOTWARDCTL, "--socket", daemon.socket, *command)


def test_a_reload_applies_a_new_list_to_cached_names_but_not_a_broken_one(start, folder):
    ads = folder / "ads.txt"
    ads.write_text("other.example\n")
    daemon = start(block={"lists": ["ads.txt"]})
    for _ in range(4):
        assert daemon.ask("www.old.secure.example").flags & dns.flags.AD
    sent = daemon.stats()["upstream"]["queries"]

    ads.write_text("||new.secure.example^\n/banner/\n")
    assert control(daemon, "reload").returncode == 0
    assert 'ads.txt: 1 line cannot be used (line 2: "/banner/" is a regular expression' in daemon.log
    reply = daemon.ask("www.old.secure.example")
    assert is_blocked(reply) and not reply.flags & dns.flags.AD and "ads.txt" in explanation(reply)[1]
    stats = daemon.stats()
    assert stats["policy"]["blocked"] == 1 and stats["upstream"]["queries"] == sent
    assert [(file["key"], file["names"]) for file in stats["policy-files"]] == [("lists", 1)]
    assert "blocked by ads.txt" in control(daemon, "explain", "www.old.secure.example").stdout

    ads.write_text("<html><h1>503 Service Unavailable</h1></html>\n")
    refused = control(daemon, "reload")
    assert refused.returncode != 0 and "ads.txt: this is an HTML page" in refused.stdout + refused.stderr
    assert is_blocked(daemon.ask("www.old.secure.example"))

    ads.write_text("")
    assert control(daemon, "reload").returncode == 0
    assert daemon.ask("www.old.secure.example").flags & dns.flags.AD


def test_rpz_drops_and_truncates_and_dns64_maps(start, folder):
    (folder / "rpz").write_text("drop.example CNAME rpz-drop.\nwww.secure.example CNAME rpz-tcp-only.\n")
    daemon = start(block={"rpz": ["rpz"]}, dns64={"prefix": "64:ff9b::/96"})
    with pytest.raises(dns.exception.Timeout):
        dns.query.udp(query("drop.example"), "127.0.0.1", port=daemon.port, timeout=0.3)
    assert daemon.ask("www.secure.example").flags & dns.flags.TC
    assert data(daemon.ask("www.secure.example", transport=dns.query.tcp)) == ["192.0.2.1"]
    assert data(daemon.ask(query("www.old.secure.example", "AAAA")))[-1] == "64:ff9b::c000:202"


@pytest.mark.parametrize("text, message", [
    ('[local]\nrecords = [\n"a A 10.0.0.1",\n"a CNAME b"]', ":4: local.records: a. cannot have both a CNAME"),
    ('[local]\nrecords = ["a A 10.0.0"]', ':2: local.records: the address "10.0.0" is not an IPv4 address'),
    ('[block]\nlists = ["absent.txt"]', "absent.txt: cannot open the file"),
    ('[block]\nallow = ["https://shop.example/"]', ":2: block.allow: expected a domain name"),
    ('[dns64]\nprefix = "64:ff9b::/80"', ":2: dns64.prefix: expected an IPv6 prefix"),
])
def test_check_names_the_mistake(folder, text, message):
    (folder / "rootward.toml").write_text(text)
    result = run(ROOTWARD, "--check", "--config", folder / "rootward.toml")
    assert result.returncode == 2 and message in result.stderr


@pytest.fixture
def network():
    """Gives loopback, in the tests' own namespace, the addresses that an example speaks of."""
    with contextlib.ExitStack() as added:
        def add(*addresses):
            for address in addresses:
                run("ip", "address", "add", address, "dev", "lo", check=True)
                added.callback(run, "ip", "address", "del", f"{address}/32", "dev", "lo")
        yield add


@pytest.fixture
def example(lab, folder, launch):
    """Starts the config under a heading, with the files shown beside it, on the lab's root in place of the real one."""
    def start_example(heading, **options):
        section = (TOP / "docs/examples.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
        for name, text in re.findall(r"\n\n`(\S+)` [^`]*(?:`[^`]+`[^`]*)*?```text\n(.*?)```", section, re.S):
            (folder / name).write_text(text)
        tables = tomllib.loads(re.search(r"```toml\n(.*?)```", section, re.S)[1])
        daemon = launch(ROOTWARD, "--config", write_config(lab, folder, None, tables), **options)
        assert "cannot be used" not in daemon.log
        daemon.port = 53
        return daemon
    return start_example


def other_resolver(lab, folder, tables):
    folder.mkdir()
    return Daemon([ROOTWARD, "--config", write_config(lab, folder, None, tables)], folder, 53)


@pytest.mark.isolated
@pytest.mark.ipv6
def test_the_laptop_example(example, network, lab, folder):
    network("192.0.2.53")
    key, certificate = str(folder / "key.pem"), str(folder / "certificate.pem")
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=dns.example", "-keyout", key,
        "-addext", "subjectAltName=DNS:dns.example", "-out", certificate, check=True)
    tables = {"server": {"listen": ["192.0.2.53:5300"], "allow": ["0.0.0.0/0"], "workers": 1},
              "tls": {"dot": ["192.0.2.53:853"], "certificate": certificate, "key": key}}
    with other_resolver(lab, folder / "provider", tables) as provider:
        laptop = example("A laptop", env=os.environ | {"SSL_CERT_FILE": certificate})
        reply = laptop.ask("www.secure.example")
        assert data(reply) == ["192.0.2.1"] and reply.flags & dns.flags.AD
        assert laptop.ask("www.bogus.example").rcode() == dns.rcode.SERVFAIL
        assert data(laptop.ask("shop.dev.test", "::1")) == ["127.0.0.1"]
        assert provider.stats()["queries"]["total"] > 0


@pytest.mark.isolated
def test_the_home_example(example, network):
    network("192.168.1.2")
    home = example("A home network with blocking")
    assert home.ask("www.secure.example", "192.168.1.2").flags & dns.flags.AD
    assert data(home.ask("photos.home.arpa")) == ["nas.home.arpa.", "192.168.1.10"]
    assert data(home.ask(query("1.1.168.192.in-addr.arpa", "PTR"))) == ["router.home.arpa."]
    assert all(is_blocked(home.ask(name)) for name in ("banner.example", "a.tracker.example", "a.ads.example"))
    assert not is_blocked(home.ask("shop.ads.example"))


@pytest.mark.isolated
def test_the_office_example(example, network, lab, folder):
    network("10.0.0.2", "10.0.0.53", "10.0.0.66", "172.16.0.53")
    private = [zones.Zone("corp.example.", "warning A 10.0.0.80", algorithm=None),
               zones.Zone("10.in-addr.arpa.", "80.0.0 PTR warning.corp.example.", algorithm=None)]
    for zone in private:
        zones.write(folder, zone, "10.0.0.53")
    partner = {"server": {"listen": ["172.16.0.53"], "workers": 1},
               "local": {"records": ["wiki.partner.internal A 172.16.0.80"]}}
    with hierarchy.Nsd(folder, "10.0.0.53", 53, private), other_resolver(lab, folder / "partner", partner):
        office = example("An office with private zones")
        assert office.ask("www.secure.example", "10.0.0.2").flags & dns.flags.AD
        assert data(office.ask("warning.corp.example")) == ["10.0.0.80"]
        assert data(office.ask(query("80.0.0.10.in-addr.arpa", "PTR"))) == ["warning.corp.example."]
        assert data(office.ask("wiki.partner.internal")) == ["172.16.0.80"]
        assert data(office.ask("login.phish.example")) == ["warning.corp.example.", "10.0.0.80"]
        assert is_blocked(office.ask("www.secure.example", "10.0.0.2", source="10.0.0.66"))
