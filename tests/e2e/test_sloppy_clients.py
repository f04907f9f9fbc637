"""Queries that are not quite in order, on real sockets."""

import dns.flags
import dns.rcode

from harness import data, query, read_reply


def test_octets_after_the_last_record_are_ignored_over_tcp(daemon):
    wire = query("www.secure.example").to_wire() + bytes(7)
    with daemon.connect() as connection:
        for _ in range(2):
            connection.sendall(len(wire).to_bytes(2, "big") + wire)
            assert data(read_reply(connection)) == ["192.0.2.1"]


def test_without_rd_there_is_local_data_but_no_cache(start):
    daemon = start(local={"records": ["nas.lan. A 10.0.0.1", "web.lan. CNAME www.secure.example."]})
    assert data(daemon.ask("web.lan")) == ["www.secure.example.", "192.0.2.1"]
    reply = daemon.ask(query("nas.lan", flags=0))
    assert data(reply) == ["10.0.0.1"] and reply.flags & dns.flags.AA
    assert data(daemon.ask(query("web.lan", flags=0))) == ["www.secure.example."]
    assert daemon.ask(query("www.secure.example", flags=0)).rcode() == dns.rcode.REFUSED
