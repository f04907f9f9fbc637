"""A reload that lowers a TTL ceiling applies it to what is cached."""

from harness import query
from operator_tools import command


def test_cached_answers_and_denials_take_the_new_ceilings(start, configure):
    daemon = start()
    for _ in range(4):
        assert daemon.ask("www.secure.example").answer[0].ttl > 3000
        assert daemon.ask("missing.secure.example").authority[0].ttl > 200
    configure(limits={"positive-ttl": "100s", "negative-ttl": "50s"})
    assert command(daemon, "reload")["dropped"] == 0
    asked = daemon.stats()["upstream"]["queries"]
    assert daemon.ask("www.secure.example").answer[0].ttl <= 100
    for message in (query("missing.secure.example"), query("missing2.secure.example")):
        assert daemon.ask(message).authority[0].ttl <= 50
    assert daemon.stats()["upstream"]["queries"] == asked
