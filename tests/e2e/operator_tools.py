"""What an operator looks at: a reply's verdict, and the control socket as a script and as a person would use it."""

import dns.flags
import dns.rcode

from harness import ROOTWARDCTL, Daemon, run

command = Daemon.command


def is_secure(reply):
    return reply.rcode() == dns.rcode.NOERROR and bool(reply.flags & dns.flags.AD)


def refusal(daemon, verb, **fields):
    """The error of a command that must fail."""
    reply = daemon.request(verb, **fields)
    assert not reply["ok"], reply
    return reply["error"]


def control(daemon, *arguments):
    """What rootwardctl prints."""
    return run(ROOTWARDCTL, "--socket", daemon.socket, *arguments, check=True).stdout
