"""Stub zones on a real NSD, and forwarding to a real Unbound."""

import dns.flags
import dns.rcode
import pytest

from harness import ROOTWARD, data, run
from lab import certificates, hierarchy, unbound, zones
from lab.network import free_port
from lab.zones import Zone
from operator_tools import command, is_secure

PRIVATE_ADDRESS = "127.53.0.7"


@pytest.fixture(scope="module")
def forwarder(lab, tmp_path_factory):
    """Its plain address, its TLS address and its certificate."""
    folder = tmp_path_factory.mktemp("unbound")
    certificate, key = certificates.write(folder)
    plain, tls = free_port(), free_port()
    with unbound.start(lab, folder, plain, *unbound.tls_settings(tls, certificate, key)):
        yield f"127.0.0.1:{plain}", f"127.0.0.1:{tls}", str(certificate)


@pytest.fixture
def with_zone(configure):
    return lambda kind, **fields: configure(**{kind: [{key.replace("_", "-"): fields[key] for key in fields}]})


def extended_error(reply):
    return next(option.text for option in reply.options if option.otype == 15)


@pytest.mark.parametrize("protocol", ["udp", "tcp", "tls"])
def test_forwarded_answers_are_validated_here_and_a_dead_forwarder_is_passed_over(forwarder, with_zone, launch,
                                                                                  protocol):
    plain, tls, certificate = forwarder
    secure = {"tls_name": certificates.NAME, "tls_ca_file": certificate} if protocol == "tls" else {}
    addresses = [f"127.0.0.1:{free_port()}", tls if secure else plain]
    config = with_zone("forward-zone", name=".", addresses=addresses, protocol=protocol, **secure)
    daemon = launch(ROOTWARD, "--config", config)
    assert is_secure(daemon.ask("www.old.secure.example"))
    assert daemon.ask("no.alg7.example").flags & dns.flags.AD
    assert data(daemon.ask("www.insecure.example")) == ["192.0.2.3"]
    assert "does not match the data" in extended_error(daemon.ask("www.bogus.example"))
    steps = command(daemon, "explain", name="www.secure.example")["steps"]
    assert {(query["role"], query["protocol"]) for query in steps[0]["queries"]} == {("forwarder", protocol)}
    upstream = daemon.stats()["upstream"]
    assert upstream["forwarded"] == upstream["queries"] > 0
    if protocol != "udp":
        assert len(run("ss", "-Htn", "state", "established", "dst", addresses[1]).stdout.splitlines()) == 1


@pytest.mark.parametrize("wrong", ["name", "authority"])
def test_a_certificate_that_does_not_hold_fails_the_name(forwarder, with_zone, launch, wrong):
    _, tls, certificate = forwarder
    fields = {"name": {"tls_name": "other.example", "tls_ca_file": certificate},
              "authority": {"tls_name": certificates.NAME}}[wrong]
    daemon = launch(ROOTWARD, "--config", with_zone("forward-zone", name=".", addresses=[tls], **fields))
    assert "TLS certificate" in extended_error(daemon.ask("www.secure.example"))


def test_a_private_zone_is_added_by_reload_and_its_error_names_the_fix(daemon, with_zone, lab, tmp_path):
    private = [Zone("corp.", "www A 10.0.0.80", algorithm=None)]
    zones.write(tmp_path, private[0], PRIVATE_ADDRESS)
    assert daemon.ask("www.corp").rcode() == dns.rcode.NXDOMAIN
    with hierarchy.Nsd(tmp_path, PRIVATE_ADDRESS, lab.port, private):
        fields = {"name": "corp", "addresses": [f"{PRIVATE_ADDRESS}:{lab.port}"]}
        with_zone("stub-zone", **fields)
        command(daemon, "reload")
        assert "set insecure = true" in extended_error(daemon.ask("www.corp"))
        with_zone("stub-zone", insecure=True, **fields)
        command(daemon, "reload")
        assert data(daemon.ask("www.corp")) == ["10.0.0.80"]


@pytest.mark.parametrize("fields, cause", [
    ({"adresses": []}, 'did you mean "addresses"'),
    ({}, '"addresses" is missing'),
    ({"addresses": ["dns.example"]}, "expected an IP address"),
    ({"addresses": ["::1"], "protocol": "tls"}, "TLS needs a tls-name"),
    ({"addresses": ["::1"], "tls_name": "x", "tls_ca_file": "rootward.toml"}, "rootward.toml: "),
])
def test_a_mistake_in_a_zone_is_named(with_zone, fields, cause):
    result = run(ROOTWARD, "--check", "--config", with_zone("forward-zone", name=".", **fields))
    assert result.returncode == 2 and cause in result.stderr


def test_dig_gets_a_cookie_that_another_node_accepts_and_the_nsid(start, folder):
    (folder / "secret").write_text("00112233445566778899aabbccddeeff\n")
    server = {"cookie-secret-file": "secret", "nsid": "node-1", "rate-limit": 1}
    first = start(server=server)
    shown = first.tool("dig", "+nsid", "localhost")
    assert "(good)" in shown and '"node-1"' in shown
    first.stop()
    second = start(server=server)
    cookie = shown.split("COOKIE: ")[1].split()[0]
    assert "Truncated" not in second.tool("dig", f"+cookie={cookie}", *["localhost"] * 5)
    limited = second.tool("dig", "+nocookie", *["localhost"] * 5)
    assert "Truncated, retrying in TCP mode" in limited and limited.count("status: NOERROR") == 5
