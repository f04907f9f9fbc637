"""Nothing is kept longer, or applied more widely, than its grounds."""

import itertools
import time

import dns.flags
import dns.rdata
import dns.rdatatype
import dns.rrset
import pytest

from harness import data, eventually, lab_of, query, run
from internet import SPARE, rcode
from lab import quirks, replies
from lab.quirks import for_name, for_type, once, refers, says, when
from lab.zones import Zone
from operator_tools import command, is_secure

ADDRESS, FORGED = ["192.0.2.1"], "192.0.2.66"
HOSTS = "www A 192.0.2.1\nbrief 1 A 192.0.2.1\nbrief.d 1 A 192.0.2.1\n"
DEEP = "a." * 20 + "costly.example."
ZONES = [
    Zone("plain.example.", HOSTS + "ping 0 CNAME pong\npong 0 CNAME ping\nprivate A 192.168.1.1\n"
         "private AAAA ::ffff:192.168.1.1\nc0 CNAME brief.signed.example.\n"
         + "".join(f"c{step + 1} CNAME c{step}\n" for step in range(12)), algorithm=None),
    Zone("signed.example.", HOSTS + "forged 1 A 192.0.2.4", forgery=("192.0.2.4", FORGED)),
    Zone("child.signed.example."),
    Zone("hashed.example.", "* A 192.0.2.1", nsec3=True),
    Zone("costly.example.", f"{DEEP} A 192.0.2.1\n*.w0 CNAME {DEEP}\n"
         + "".join(f"*.w{step + 1} CNAME x.w{step}\n" for step in range(14)), nsec3=True, iterations=100),
    Zone("moved.example.", "* A 192.0.2.1", algorithm=None),
]
WITH_CD = dns.flags.RD | dns.flags.CD
lab = lab_of(ZONES)


def outlive_a_ttl_of_1():
    time.sleep(1.1)


def types(reply):
    return {dns.rdatatype.to_text(rrset.rdtype) for rrset in reply.answer + reply.authority}


@pytest.mark.parametrize("chains", [(100, 0), (0, 100)], ids=["old first", "new first"])
def test_records_of_two_nsec3_chains_do_not_make_a_cut_unsigned(internet, chains):
    def hides_the_ds(exchange):
        proof = "".join(replies.nsec3("example.", "example.", "NS SOA RRSIG DNSKEY", f"1 0 {iterations} -")
                        for iterations in chains)
        if exchange.type == "DS":
            exchange.reply = replies.ask_instead(exchange, "example.", "TXT")
            exchange.reply.id, exchange.reply.question = exchange.query.id, exchange.query.question
        exchange.reply.authority = (replies.without(exchange.reply.authority, "DS", "NSEC3")
                                    + replies.signed(exchange, proof, "example."))

    internet.top.quirks = [for_name("signed.example", hides_the_ds)]
    internet.leaf.quirks = [for_name("www.signed.example", says(flags="AA", answer=f"www.signed.example. A {FORGED}"))]
    assert rcode(internet.start().ask("www.signed.example")) == "SERVFAIL"


def test_a_denial_that_one_question_could_not_afford_to_check_ends_with_it(internet):
    def denies_falsely(exchange):
        proof = replies.ask_instead(exchange, "costly.example.", "TXT").authority
        replies.write(exchange, "NXDOMAIN", "AA").authority = proof

    internet.leaf.quirks = [for_name(DEEP, denies_falsely)]
    daemon = internet.start(resolver={"qname-minimisation": False})
    assert not is_secure(daemon.ask("x.w14.costly.example"))
    assert (DEEP, "A") in internet.leaf.asked()
    internet.leaf.quirks = []
    assert data(daemon.ask(DEEP)) == ADDRESS


def test_a_negative_anchor_does_not_let_in_a_dname_from_above_it(internet):
    forgery = "signed.example. DNAME moved.example.\nwww.x.signed.example. CNAME www.x.moved.example."
    internet.leaf.quirks = [for_name("www.x.signed.example", says(flags="AA", answer=forgery))]
    reply = internet.start(trust_anchors={"negative": ["x.signed.example"]}).ask("www.x.signed.example")
    assert ("www.x.signed.example.", "A") in internet.leaf.asked()
    assert "DNAME" not in types(reply)


def test_yxdomain_without_a_dname_is_a_bad_reply(internet):
    internet.leaf.quirks = [for_type("A", says("YXDOMAIN", "AA", f"www.plain.example. A {FORGED}"))]
    assert rcode(internet.start().ask("www.plain.example")) == "SERVFAIL"


@pytest.mark.parametrize("zone, rdtype, alias", [
    ("signed.example.", "A", "d.signed.example. 1 DNAME moved.example."),
    ("plain.example.", "TXT", "brief.d.plain.example. 1 CNAME brief.moved.example.")], ids=["DNAME", "CNAME"])
def test_stale_data_is_not_served_once_an_alias_has_replaced_it(internet, zone, rdtype, alias):
    def redirects(exchange):
        answer = replies.signed(exchange, alias, zone) if zone == "signed.example." else replies.records(alias)
        replies.write(exchange, flags="AA").answer = answer

    daemon, name = internet.start(), f"brief.d.{zone}"
    assert data(daemon.ask(name)) == ADDRESS
    outlive_a_ttl_of_1()
    internet.leaf.quirks = [for_name(name, redirects)]
    assert "CNAME" in types(daemon.ask(query(name, rdtype)))
    internet.leaf.quirks = [for_name(zone, quirks.refuses_all)]
    outlive_a_ttl_of_1()
    reply = daemon.ask(name)
    assert "CNAME" in types(reply) or rcode(reply) == "SERVFAIL"


def test_an_empty_reply_without_aa_does_not_erase_stale_data(internet):
    daemon = internet.start()
    assert data(daemon.ask("brief.plain.example")) == ADDRESS
    internet.leaf.quirks = [says()]
    outlive_a_ttl_of_1()
    assert data(daemon.ask("brief.plain.example")) == ADDRESS


def test_an_old_server_cannot_renew_its_own_address_once_the_parent_has_changed_the_glue(internet):
    name, old = "ns.moved.example.", internet.leaf.address
    internet.leaf.quirks = [for_name(name, for_type("A", says(flags="AA", answer=f"{name} 3 A {old}")))]
    internet.top.quirks = [refers("moved.example.", {name: [old]}, ttl=1)]
    internet.serve(SPARE[0], quirks.refuses_all)
    daemon, numbers = internet.start(cache={"serve-stale": False}), itertools.count()
    assert data(daemon.ask(name)) == [old]
    internet.top.quirks = [refers("moved.example.", {name: SPARE[:1]}, ttl=1)]

    def fails_while_the_address_is_in_use():
        daemon.ask(name)
        return rcode(daemon.ask(f"q{next(numbers)}.moved.example")) == "SERVFAIL"

    eventually(fails_while_the_address_is_in_use)


def test_a_budget_that_one_client_has_spent_makes_no_zone_bogus_for_the_next(internet):
    internet.top.quirks = [refers("signed.example.", {"ns.signed.example.": SPARE[:2]})]
    pair = [internet.serve(address) for address in SPARE[:2]]
    daemon, outcomes = internet.start(limits={"upstream-queries": 14}), set()
    for steps in range(13):  # one of these leaves just one query for the keys
        command(daemon, "flush")
        pair[0].quirks = pair[1].quirks = [for_type("DNSKEY", once(quirks.strips_signatures))]
        outcomes.add(rcode(daemon.ask(f"c{steps}.plain.example")))
        assert is_secure(daemon.ask("www.signed.example")), steps
    assert outcomes == {"NOERROR", "SERVFAIL"}


def test_an_outage_is_not_stored_as_bogus(internet):
    internet.leaf.quirks = [quirks.refuses_dnssec_types]
    daemon = internet.start()
    assert rcode(daemon.ask("www.signed.example")) == "SERVFAIL"
    internet.leaf.quirks = []
    eventually(lambda: is_secure(daemon.ask("www.signed.example")))
    assert daemon.stats()["cache"]["bad-hits"] == 0


def test_bogus_data_reaches_a_client_with_cd_under_its_own_ttl(internet):
    reply = internet.start().ask(query("forged.signed.example", flags=WITH_CD))
    assert data(reply) == [FORGED] and reply.answer[0].ttl <= 1


def test_bogus_data_is_held_for_five_minutes_at_most(internet):
    internet.leaf.quirks = [for_type("A", quirks.strips_signatures)]
    reply = internet.start(limits={"bogus-ttl": "1h"}).ask(query("www.signed.example", flags=WITH_CD))
    assert data(reply) == ADDRESS and reply.answer[0].ttl <= 300


def test_a_cname_loop_with_a_ttl_of_0_is_cached_as_a_failure(internet):
    daemon = internet.start()
    assert {rcode(daemon.ask("ping.plain.example")) for _ in range(20)} == {"SERVFAIL"}
    assert internet.leaf.asked().count(("ping.plain.example.", "A")) < 10


def test_dns64_makes_nothing_from_a_stale_address_in_a_signed_zone(internet):
    daemon = internet.start(dns64={"prefix": "2001:db8:64::/96"})
    assert is_secure(daemon.ask("brief.signed.example"))
    internet.leaf.quirks = [quirks.refuses_all]
    outlive_a_ttl_of_1()
    assert data(daemon.ask("brief.signed.example")) == ADDRESS
    assert rcode(daemon.ask(query("brief.signed.example", "AAAA"))) == "SERVFAIL"


def test_the_top_level_domain_is_not_told_the_type_and_is_asked_no_more_often(internet):
    assert rcode(internet.start().ask(query("plain.example", "MX"))) == "NOERROR"
    assert [rdtype for name, rdtype in internet.top.asked() if name == "plain.example."] == ["A"]
    assert internet.leaf.asked() == [("plain.example.", "MX")]


def test_a_probe_that_is_lost_at_the_root_does_not_end_minimising_below_it(internet):
    internet.root.quirks = [when(lambda exchange: str(exchange.name) == "example.", once(quirks.silent))]
    assert data(internet.start().ask("www.plain.example")) == ADDRESS
    assert internet.root.log and not any(name.startswith("www.") for name, _ in internet.top.asked())


@pytest.mark.isolated
def test_our_cookie_changes_with_our_address(internet):
    server = internet.serve(SPARE[0], quirks.gives_cookie(bytes(16)))
    internet.top.quirks = [refers("moved.example.", {"ns.moved.example.": SPARE[:1]})]
    daemon, route = internet.start(), ["local", server.address, "dev", "lo", "table", "local"]
    sources = ["127.0.0.2", "127.0.0.3"]
    try:
        for source in sources:
            run("ip", "route", "replace", *route, "src", source, check=True)
            for number in range(2):
                assert data(daemon.ask(f"{number}.{source[-1]}.moved.example")) == ADDRESS
    finally:
        run("ip", "route", "delete", *route)
    before, after = ({exchange.cookie[:8] for exchange in server.log if exchange.client == source} - {b""}
                     for source in sources)
    assert before and after and not before & after


def test_a_reply_with_a_cookie_of_9_octets_is_discarded(internet):
    forgery = says(flags="AA", answer=f"www.plain.example. A {FORGED}")
    internet.leaf.quirks = [when(lambda exchange: exchange.cookie and not exchange.tcp,
                                 forgery, quirks.gives_cookie(b"\1"))]
    assert data(internet.start().ask("www.plain.example")) == ADDRESS


def test_the_rebinding_filter_sees_a_hint_behind_a_compressed_target(internet):
    def hints(exchange):
        rdata = dns.rdata.GenericRdata(1, 65, bytes.fromhex("0001 c00c 0004 0004 0a000001"))
        replies.write(exchange, flags="AA").answer = [dns.rrset.from_rdata(exchange.name, 60, rdata)]

    internet.leaf.quirks = [for_type("HTTPS", hints)]
    assert data(internet.start(rebinding={"filter": True}).ask(query("www.plain.example", "HTTPS"))) == []
    assert ("www.plain.example.", "HTTPS") in internet.leaf.asked()


def test_the_rebinding_filter_takes_networks_in_mapped_form(internet):
    daemon = internet.start(rebinding={"filter": True, "networks": ["::ffff:c0a8:0/112"]})
    assert data(daemon.ask(query("private.plain.example", "AAAA"))) == []
    assert data(daemon.ask("www.plain.example")) == ADDRESS


def test_a_query_with_cd_gets_no_synthesised_denial(internet):
    daemon = internet.start()
    for name, flags in (("m1", dns.flags.RD), ("m2", dns.flags.RD), ("m3", WITH_CD)):
        assert rcode(daemon.ask(query(f"{name}.signed.example", flags=flags))) == "NXDOMAIN"
    assert [name[:2] for name, _ in internet.leaf.asked() if name.startswith("m")] == ["m1", "m3"]


def test_the_type_nxname_gets_formerr(internet):
    assert rcode(internet.start().ask(query("www.plain.example", "TYPE128"))) == "FORMERR"


def test_formerr_for_two_questions_has_an_opt(internet):
    message = query("www.plain.example")
    message.question += query("www.signed.example").question
    reply = internet.start().ask(message)
    assert (rcode(reply), reply.edns) == ("FORMERR", 0)


def test_a_cached_proof_denies_other_types_at_an_apex_whose_parent_is_on_the_same_server(internet):
    daemon = internet.start()
    for rdtype in ("MX", "TXT"):
        assert is_secure(daemon.ask(query("child.signed.example", rdtype)))
    assert ("child.signed.example.", "TXT") not in internet.leaf.asked()


def test_a_cached_wildcard_answers_other_names_in_an_nsec3_zone(internet):
    daemon, proofs = internet.start(), set()
    for number in range(20):
        reply = daemon.ask(f"q{number}.hashed.example")
        assert is_secure(reply) and data(reply) == ADDRESS
        proofs |= {rrset.name for rrset in replies.find(reply.authority, "NSEC3")}
    assert sum(name.startswith("q") for name, _ in internet.leaf.asked()) == len(proofs)
