"""`explain` on zones that are broken in different ways."""

import json
import os
import pty
import subprocess

from harness import ROOTWARD, ROOTWARDCTL, lab_of, run
from lab import hierarchy
from lab.zones import Zone
from operator_tools import command, control, refusal

WWW = "www A 192.0.2.1"
ZONES = [
    *hierarchy.SAMPLE_ZONES,
    Zone("expired.example.", WWW, signed_days=(-30, -3)),
    Zone("early.example.", WWW, signed_days=(5, 30)),
    Zone("rolled.example.", WWW, published_ds=f"rolled.example. DS 4242 13 2 {'ab' * 32}"),
    Zone("keyless.example.", WWW, algorithm=None, published_ds=f"keyless.example. DS 4242 13 2 {'ab' * 32}"),
    Zone("exotic.example.", WWW, published_ds=f"exotic.example. DS 4242 200 2 {'ab' * 32}"),
    Zone("patched.example.", "old A 192.0.2.1",
         forgery=("old.patched.example.\t3600\tIN\tA\t", "www.patched.example. A ")),
    Zone("dead.example.", WWW, address="127.53.0.99"),
    Zone("lame.example.", WWW, address=hierarchy.ROOT_ADDRESS),
    Zone("nowhere.example.", WWW, address="224.0.0.1"),
    Zone("mixed.example.", "loop CNAME pool\npool CNAME loop\nout CNAME www.old.secure.example.\n"
         "bad CNAME www.bogus.example.\nlost NS ns.missing.example.\nself NS ns.self"),
]
lab = lab_of(ZONES)

STORIES = {
    "www.secure": ("secure", "every step is proven"),
    "no.secure": ("secure", "every step is proven"),
    "www.insecure": ("insecure", "insecure.example. does not use DNSSEC"),
    "www.exotic": ("insecure", "algorithm 200 is unsupported"),
    "www.bogus": ("bogus", "www.bogus.example. A does not match the data"),
    "bad.mixed": ("bogus", "bogus.example.'s operator must re-sign"),
    "www.expired": ("bogus", "expired 3 days ago; expired.example.'s operator must re-sign"),
    "www.early": ("bogus", "only becomes valid in 5 days"),
    "www.rolled": ("bogus", "must update the DS record"),
    "www.keyless": ("bogus", "is signed, but it has no keys"),
    "www.patched": ("bogus", "www.patched.example. A has no signature"),
    "www.dead": ("failed", "no server of dead.example. can be reached"),
    "www.lame": ("failed", "do not have that zone"),
    "www.nowhere": ("failed", "must give it a real one"),
    "loop.mixed": ("failed", "go round in a circle"),
    "www.lost.mixed": ("failed", "no name server of lost.mixed.example. has an address"),
    "www.self.mixed": ("failed", "or glue"),
}


def test_each_fault_ends_in_a_sentence_that_names_it(daemon):
    for name, (verdict, words) in STORIES.items():
        result = run(ROOTWARDCTL, "--socket", daemon.socket, "explain", f"{name}.example")
        print(result.stdout)
        *_, verdict_line, sentence = result.stdout.splitlines()
        assert verdict_line.startswith(f"Verdict: {verdict} ") and words in sentence
        assert result.returncode == (verdict in ("bogus", "failed"))
        assert "\x1b" not in result.stdout
    assert daemon.stats()["cache"]["entries"] == 0


def test_each_step_has_its_servers_and_its_chain_of_trust(daemon, lab):
    print(control(daemon, "explain", "out.mixed.example"))
    result = command(daemon, "explain", name="out.mixed.example", type="A")
    assert [step["kind"] for step in result["steps"]] == ["cname", "dname", "data"]
    first = result["steps"][0]
    assert {query["server"].split(":")[0] for query in first["queries"]} == {"127.53.0.1", "127.53.0.2", "127.53.0.3"}
    links = first["trust"][0]["links"]
    assert [link["zone"] for link in links] == [".", "example.", "mixed.example."]
    assert links[2]["ds"]["keys"] == [int(lab.ds["mixed.example."].split()[-4])]
    assert links[2]["dnskey"]["signatures"][0]["expiration"] > result["time"]
    assert "AXFR" in refusal(daemon, "explain", name="example", type="AXFR")


def test_it_says_when_the_cache_holds_something_else(start, configure, folder):
    daemon = start()
    assert command(daemon, "explain", name="www.secure.example")["cache"] == {"state": "absent"}
    daemon.ask("www.secure.example")
    assert command(daemon, "explain", name="www.secure.example")["cache"] == {"state": "same"}
    configure(limits={"upstream-queries": 2})  # too few for a cold start
    command(daemon, "reload")
    shown = run(ROOTWARDCTL, "--socket", daemon.socket, "explain", "www.secure.example").stdout
    print(shown)
    assert "The cache holds something different" in shown and "192.0.2.1" in shown


def test_it_needs_no_daemon_and_has_colour_on_a_terminal(configure, folder):
    arguments = [ROOTWARD, "--config", configure(), "--explain", "www.secure.example", "AAAA"]
    assert json.loads(run(*arguments, "--json").stdout)["answer"][0].endswith("2001:db8::1")
    ours, theirs = pty.openpty()
    with subprocess.Popen(arguments, stdout=theirs, env={**os.environ, "TERM": "xterm", "NO_COLOR": ""}):
        assert b"\x1b[" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert [path.name for path in folder.iterdir()] == ["rootward.toml"]
