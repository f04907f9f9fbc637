"""Names that resolve although their servers, forwarders or clients are sloppy."""

import socket

import dns.flags
import dns.message
import dns.query
import pytest

from harness import PATIENCE, data, lab_of, query, read_reply
from internet import SPARE, rcode, resolves
from lab import quirks, replies
from lab.fronts import IPV6_PREFIX
from lab.quirks import for_name, for_type, once, refers, says, takes
from lab.zones import Zone
from operator_tools import is_secure

ADDRESS = ["192.0.2.1"]
HOSTS = "".join(f"{name} A 192.0.2.1\n" for name in ("www", "zzz", *(f"h{number}" for number in range(30))))
ZONES = [
    Zone("plain.example.", HOSTS + "".join(f"@ MX 10 mx{number}\nmx{number} A 192.0.2.25\n" for number in range(300)),
         algorithm=None),
    Zone("signed.example.", HOSTS),
    Zone("hashed.example.", HOSTS, nsec3=True),
    Zone("rsa.example.", HOSTS, algorithm="RSASHA256"),
    Zone("two.example.", f"{HOSTS}@ NS ns2\nns2 A {SPARE[0]}", algorithm=None),
    Zone("parent.example.", f"ns AAAA {IPV6_PREFIX}1"),
    Zone("child.parent.example.", HOSTS),
]
STUB_PATIENCE = 5  # of the C library's resolver
either_zone = pytest.mark.parametrize("zone", ["plain.example.", "signed.example."])
lab = lab_of(ZONES)


def has_address(reply, zone):
    return data(reply) == ADDRESS and is_secure(reply) == (zone != "plain.example.")


def ask_as_a_stub(daemon, message):
    return dns.query.udp(message, "127.0.0.1", STUB_PATIENCE, daemon.port)


def servers(zone, addresses):
    return refers(zone, {f"ns{number}.{zone}": [address] for number, address in enumerate(addresses)})


def test_a_late_reply_from_a_server_that_is_usually_quick_counts(internet):
    internet.leaf.quirks = [for_name("www.plain.example", takes(1))]
    daemon = internet.start()
    for number in range(20):
        assert data(daemon.ask(f"h{number}.plain.example")) == ADDRESS
    assert data(daemon.ask("www.plain.example")) == ADDRESS


@either_zone
def test_a_zone_that_has_moved_is_found_by_asking_its_parent_again(internet, zone):
    daemon = internet.start()
    assert has_address(daemon.ask(f"h0.{zone}"), zone)
    internet.serve(SPARE[0])
    internet.top.quirks, internet.leaf.quirks = [servers(zone, SPARE[:1])], [quirks.refuses_all]
    assert has_address(daemon.ask(f"www.{zone}"), zone)


@pytest.mark.parametrize("seen_in", [("h0.two.example", "A"), ("two.example", "NS")], ids=["authority", "answer"])
def test_a_server_that_only_the_child_lists_answers_when_the_other_turns_lame(internet, seen_in):
    internet.serve(SPARE[0])
    daemon = internet.start()
    assert data(daemon.ask(query(*seen_in)))
    internet.leaf.quirks = [quirks.refers_upwards]
    assert data(daemon.ask("www.two.example")) == ADDRESS


def test_near_servers_with_expired_signatures_lose_their_place_to_far_ones(internet):
    near = [internet.serve(address, quirks.expired_signatures) for address in SPARE[:3]]
    for address in SPARE[3:]:
        internet.serve(address, takes(0.06))
    internet.top.quirks = [servers("signed.example.", SPARE)]
    daemon = internet.start()
    assert [number for number in range(30) if not is_secure(daemon.ask(f"h{number}.signed.example"))] == []
    assert sum(len(front.log) for front in near) < 15


def test_keys_that_come_once_without_their_signature_are_asked_for_again(internet):
    internet.leaf.quirks = [quirks.first_keys_unsigned]
    assert is_secure(internet.start().ask("www.signed.example"))


@pytest.mark.isolated
@pytest.mark.ipv6
def test_a_bad_ds_from_the_glued_address_leads_to_the_servers_other_address(internet):
    internet.leaf.quirks = [quirks.corrupt_ds]
    other = internet.serve(f"{IPV6_PREFIX}1")
    assert is_secure(internet.start().ask("www.child.parent.example"))
    assert ("child.parent.example.", "DS") in other.asked()


def test_large_replies_that_a_firewall_drops_come_over_tcp(internet):
    internet.leaf.quirks = [quirks.drops_large_udp]
    assert is_secure(internet.start().ask("www.rsa.example"))
    assert any(exchange.tcp for exchange in internet.leaf.log)


@either_zone
def test_nxdomain_to_a_cookie_is_not_believed(internet, zone):
    internet.leaf.quirks = [quirks.nxdomain_to_cookie]
    assert has_address(internet.start().ask(f"www.{zone}"), zone)


def test_a_load_balancers_nodata_with_the_parents_soa_and_ns_is_nodata(internet):
    internet.leaf.quirks = [quirks.nodata_from_above]
    reply = internet.start().ask(query("www.plain.example", "AAAA"))
    assert (rcode(reply), data(reply)) == ("NOERROR", [])


def test_nxdomain_for_aaaa_does_not_deny_the_a(internet):
    internet.leaf.quirks = [quirks.nxdomain_for_aaaa]
    daemon = internet.start()
    assert data(daemon.ask(query("www.plain.example", "AAAA"))) == []
    assert data(daemon.ask("www.plain.example")) == ADDRESS


def test_300_additional_rrsets_do_not_spoil_the_answer(internet):
    reply = internet.start().ask(query("plain.example", "MX"), transport=dns.query.tcp)
    assert len(data(reply)) == 300
    assert len(internet.leaf.log[-1].reply.additional) >= 300


@either_zone
def test_a_referral_that_repeats_its_ns_rrset_as_an_answer_is_followed(internet, zone):
    internet.top.quirks = [refers(zone, {f"parents-word.{zone}": [internet.leaf.address]}), quirks.referral_in_answer]
    reply = internet.start().ask(query(zone, "NS"))
    assert (data(reply), is_secure(reply)) == ([f"ns.{zone}"], zone == "signed.example.")


def test_an_nsec_that_points_to_itself_proves_nodata_and_denies_no_other_name(internet):
    internet.leaf.quirks = [quirks.nsec_to_itself]
    daemon = internet.start()
    reply = daemon.ask(query("www.signed.example", "AAAA"))
    assert is_secure(reply) and data(reply) == []
    assert rcode(daemon.ask("a.signed.example")) == "NXDOMAIN"  # and so the wildcard is known to be absent
    for name in ("zzz", "h0", "www"):
        assert data(daemon.ask(f"{name}.signed.example")) == ADDRESS


@pytest.mark.parametrize("begins, ends, secure", [(5, 3600, True), (120, 3600, False), (-3600, -5, False)])
def test_a_signers_clock_may_be_a_little_ahead_but_expiry_is_exact(internet, begins, ends, secure):
    internet.leaf.quirks = [lambda exchange: replies.sign_again(exchange, begins, ends)]
    reply = internet.start().ask("www.signed.example")
    assert (is_secure(reply), rcode(reply)) == (secure, "NOERROR" if secure else "SERVFAIL")


def lacks_a_in_a_minimal_nsec(exchange):
    proof = f"{exchange.name} 300 NSEC \\000.{exchange.name} TXT RRSIG NSEC"
    exchange.reply.authority = (replies.find(exchange.reply.authority, "SOA")
                                + replies.signed(exchange, proof, "signed.example."))


@pytest.mark.parametrize("zone, quirk", [("hashed.example.", quirks.minimal_nsec3_lacks_types),
                                         ("signed.example.", lacks_a_in_a_minimal_nsec)], ids=["NSEC3", "NSEC"])
def test_a_denial_made_for_one_name_answers_only_its_own_question(internet, zone, quirk):
    internet.leaf.quirks = [for_type("AAAA", quirk)]
    daemon = internet.start()
    reply = daemon.ask(query(f"www.{zone}", "AAAA"))
    assert is_secure(reply) and data(reply) == []
    assert has_address(daemon.ask(f"www.{zone}"), zone)


def test_a_ds_denial_without_the_ns_bit_does_not_take_away_an_unsigned_zone(internet):
    internet.top.quirks = [quirks.cut_without_ns_bit]
    daemon = internet.start()
    assert data(daemon.ask(query("plain.example", "DS"))) == []
    assert data(daemon.ask("www.plain.example")) == ADDRESS
    assert data(daemon.ask(query("plain.example", "NS"))) == ["ns.plain.example."]


def filtering_forwarders(internet, blocked):
    """The unfiltered one is slower, so that it is asked only if the first is not believed."""
    return [internet.serve(SPARE[0], resolves, for_name(blocked, says("NXDOMAIN"))),
            internet.serve(SPARE[1], resolves, takes(0.1))]


@pytest.mark.parametrize("count", [1, 2])
def test_a_forwarder_that_blocks_an_unsigned_name_is_believed_and_keeps_its_place(internet, count):
    filtering, unfiltered = forwarders = filtering_forwarders(internet, "www.plain.example")
    daemon = internet.start(forwarders[:count])
    for number in range(10):
        assert data(daemon.ask(f"h{number}.plain.example")) == ADDRESS
    assert rcode(daemon.ask("www.plain.example")) == "NXDOMAIN"
    assert data(daemon.ask("zzz.plain.example")) == ADDRESS
    assert ("zzz.plain.example.", "A") in set(filtering.asked()) - set(unfiltered.asked())


@pytest.mark.parametrize("count", [1, 2])
def test_a_forwarder_that_blocks_a_signed_name_is_said_to_have_withheld_it(internet, count):
    filtering, unfiltered = forwarders = filtering_forwarders(internet, "www.signed.example")
    daemon = internet.start(forwarders[:count])
    for number in range(10):
        assert is_secure(daemon.ask(f"h{number}.signed.example"))
    reply = daemon.ask("www.signed.example")
    assert rcode(reply) == "SERVFAIL" and "withh" in " ".join(option.text for option in reply.options)
    assert is_secure(daemon.ask("zzz.signed.example"))
    assert ("zzz.signed.example.", "A") in set(filtering.asked()) - set(unfiltered.asked())


def test_the_only_forwarder_gets_a_second_try_after_servfail(internet):
    forwarder = internet.serve(SPARE[0], resolves, for_name("www.signed.example", once(says("SERVFAIL", "RA"))))
    assert is_secure(internet.start([forwarder]).ask("www.signed.example"))


def test_a_query_with_octets_after_its_last_record_is_answered(internet):
    daemon, wire = internet.start(), query("www.plain.example").to_wire() + b"\0\0\0\0"
    with daemon.connect() as connection:
        connection.sendall(len(wire).to_bytes(2, "big") + wire)
        assert data(read_reply(connection)) == ADDRESS
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE)
        client.sendto(wire, ("127.0.0.1", daemon.port))
        assert data(dns.message.from_wire(client.recv(1232))) == ADDRESS


def test_a_query_with_cd_does_not_wait_for_keys_that_never_come(internet):
    internet.leaf.quirks = [quirks.drops_dnskey]
    for address in SPARE:
        internet.serve(address, quirks.drops_dnskey)
    internet.top.quirks = [servers("signed.example.", SPARE)]
    reply = ask_as_a_stub(internet.start(), query("www.signed.example", flags=dns.flags.RD | dns.flags.CD))
    assert data(reply) == ADDRESS and not is_secure(reply)


def test_a_query_without_rd_gets_local_data_but_nothing_from_the_cache(internet):
    daemon = internet.start(local={"records": ["printer.lan A 192.0.2.1"]})
    assert data(daemon.ask(query("printer.lan", flags=0))) == ADDRESS
    assert data(daemon.ask("www.plain.example")) == ADDRESS
    assert rcode(daemon.ask(query("www.plain.example", flags=0))) == "REFUSED"


def test_dns64_synthesises_before_the_client_gives_up_when_aaaa_queries_are_dropped(internet):
    for address in SPARE[:4]:
        internet.serve(address, quirks.drops_aaaa)
    internet.top.quirks = [servers("plain.example.", SPARE[:4])]
    daemon = internet.start(dns64={"prefix": "2001:db8:64::/96"})
    assert data(ask_as_a_stub(daemon, query("www.plain.example", "AAAA"))) == ["2001:db8:64::c000:201"]


def test_dns64_says_nxdomain_after_servfail_for_aaaa_and_nxdomain_for_a(internet):
    internet.leaf.quirks = [for_type("AAAA", says("SERVFAIL"))]
    daemon = internet.start(dns64={"prefix": "2001:db8:64::/96"})
    assert rcode(daemon.ask(query("missing.plain.example", "AAAA"))) == "NXDOMAIN"
