"""A network that has only loopback, so that no packet can leave the machine, with its ports and its firewall."""

import contextlib
import ctypes
import os
import resource
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

from lab.processes import LOOPBACK, output_of

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000


class NoNamespace(RuntimeError):
    pass


def enter() -> None:
    """Move this process, which must have one thread, into a new network namespace."""
    unshare = ctypes.CDLL(None, use_errno=True).unshare
    user, group = os.geteuid(), os.getegid()
    if unshare(_CLONE_NEWNET) != 0:
        if unshare(_CLONE_NEWUSER | _CLONE_NEWNET) != 0:
            raise NoNamespace(f"cannot make a network namespace ({os.strerror(ctypes.get_errno())}): "
                              "that takes root, or unprivileged user namespaces")
        for name, text in (("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")):
            Path("/proc/self", name).write_text(text)
    output_of("ip", "link", "set", "lo", "up")


def require_private() -> None:
    devices = [name for _, name in socket.if_nameindex()]
    if devices != ["lo"]:
        raise RuntimeError(f"the network has devices besides loopback: {', '.join(devices)}")


def free_port(address: str = LOOPBACK, preferred: int = 0) -> int:
    """A port that is free for both UDP and TCP."""
    for port in [preferred] + [0] * 20:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp, contextlib.suppress(OSError):
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            udp.bind((address, port))
            tcp.bind(udp.getsockname())
            return int(udp.getsockname()[1])
    raise RuntimeError(f"found no free port on {address}")


def allow_many_sockets() -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@contextlib.contextmanager
def firewall(*rules: str) -> Iterator[Callable[[], list[int]]]:
    """nftables rules for arriving packets. Gives a function that reads their counters."""
    require_private()
    chain = "\n".join(("chain input { type filter hook input priority 0;", *rules, "}"))
    output_of("nft", "-f", "-", input=f"table inet lab {{\n{chain}\n}}\n")

    def counted() -> list[int]:
        words = output_of("nft", "list", "table", "inet", "lab").split()
        return [int(number) for word, number in zip(words, words[1:]) if word == "packets"]

    try:
        yield counted
    finally:
        output_of("nft", "delete", "table", "inet", "lab")
