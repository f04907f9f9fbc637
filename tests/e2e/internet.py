"""The lab's hierarchy with a front before each of its servers, so that a test can give any of them quirks."""

import dns.flags
import dns.rcode

from harness import ROOTWARD
from lab import replies
from lab.hierarchy import LEAF_ADDRESS, ROOT_ADDRESS, TOP_ADDRESS

SPARE = [f"127.54.0.{number}" for number in range(1, 6)]


def rcode(reply):
    return dns.rcode.to_text(reply.rcode())


def resolves(exchange):
    """Makes a front a forwarder, for names that are no aliases."""
    for address in (ROOT_ADDRESS, TOP_ADDRESS, LEAF_ADDRESS):
        exchange.backend = address, exchange.backend[1]
        exchange.reply = exchange.ask(exchange.query)
        if not replies.is_referral(exchange):
            break
    exchange.reply.flags = exchange.reply.flags & ~dns.flags.AA | dns.flags.RA


class Internet:
    def __init__(self, lab, network, configure, launch):
        self._lab, self._network, self._configure, self._launch = lab, network, configure, launch
        self.root, self.top, self.leaf = (network.start(address, (address, lab.port))
                                          for address in (ROOT_ADDRESS, TOP_ADDRESS, LEAF_ADDRESS))

    def serve(self, address, *quirks):
        """A further server of all the zones below example."""
        return self._network.start(address, (LEAF_ADDRESS, self._lab.port), *quirks)

    def start(self, forwarders=(), resolver=None, **tables):
        if forwarders:
            addresses = [f"{front.address}:{self._network.port}" for front in forwarders]
            tables["forward_zone"] = [{"name": ".", "addresses": addresses}]
        config = self._configure(resolver={"authoritative-port": self._network.port, **(resolver or {})}, **tables)
        return self._launch(ROOTWARD, "--config", config)
