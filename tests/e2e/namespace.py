"""The namespaces of the tests: the lab's network with some further addresses, and private mounts for a daemon."""

import os
import socket
from pathlib import Path

from lab import network
from lab.processes import output_of

SECOND_IPV6_ADDRESS, LINK_LOCAL_ADDRESS, STRANGER = "fd53::2", "fe80::53", "198.51.100.7"


def enter():
    """False if the system allows neither a network namespace nor a user namespace that could own one."""
    try:
        network.enter()
    except network.NoNamespace:
        return False
    commands = [f"address add {STRANGER}/32 dev lo"]
    if has_ipv6():
        commands += [f"address add {address} dev lo nodad"
                     for address in (f"{SECOND_IPV6_ADDRESS}/128", f"{LINK_LOCAL_ADDRESS}/64")]
    output_of("ip", "-batch", "-", input="\n".join(commands))
    return True


def has_ipv6():
    return socket.has_ipv6 and Path("/proc/net/if_inet6").exists()


def has_other_users():
    """A user namespace maps only one."""
    return os.geteuid() == 0 and int(Path("/proc/self/uid_map").read_text().split()[2]) > 65534


def after(script, *flags):
    """A command prefix that first runs `script`, with mounts of its own and any further namespaces."""
    return ["unshare", "--mount", *flags, "sh", "-ec", f'{script}\nexec "$@"', "sh"]
