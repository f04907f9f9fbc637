"""Three daemons behind dnsdist, on a Redis Cluster of three primaries: what sharing saves, and what failures cost."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lab import redis
from lab.dnsdist import Balancer
from lab.fleet.nodes import BALANCER_SOURCE, Node, Site
from lab.load import Client, ask_all
from lab.processes import PATIENCE, eventually
from lab.questions import Question, zipf


@dataclass
class Figures:
    failed: int = 0  # client queries, while nothing was killed
    upstream_of_one: int = 0
    upstream_of_three_apart: int = 0
    upstream_of_three_sharing: int = 0
    lookups: int = 0
    timeouts: int = 0
    known_names: int = 0
    upstream_of_new_node: int = 0  # when it is asked each of those
    given_up_by_new_node: int = 0  # look-ups that timed out or were skipped
    sent_while_redis_dies: int = 0  # in each of the two cases
    failed_without_one_redis: int = 0
    failed_without_any_redis: int = 0
    seconds_to_notice: float = 0  # that a daemon is dead
    sent_before_noticing: int = 0
    failed_before_noticing: int = 0
    failed_after_noticing: int = 0


class Trial:
    def __init__(self, site: Site, questions: Sequence[Question], queries: int, window: int) -> None:
        self._site, self._window = site, window
        self._load = zipf(questions, queries, seed=2)
        self._known = list(dict.fromkeys(self._load))
        self._unknown = sorted(set(questions) - set(self._known), key=lambda question: question.name)
        self.figures = Figures(known_names=len(self._known))

    def run(self) -> Figures:
        with self._fleet(1) as (nodes, balancer):
            self.figures.upstream_of_one = self._upstream_queries(nodes, balancer)
        with self._fleet(3) as (nodes, balancer):
            self.figures.upstream_of_three_apart = self._upstream_queries(nodes, balancer)
        with redis.cluster(self._site.directory) as cluster, self._fleet(3, cluster) as (nodes, balancer):
            self.figures.upstream_of_three_sharing = self._upstream_queries(nodes, balancer)
            self.figures.lookups = sum(node.counter("fleet", "lookups") for node in nodes)
            self.figures.timeouts = sum(node.counter("fleet", "timeouts") for node in nodes)
            self._add_a_node(cluster)
            self._kill_redis(cluster, nodes, balancer)
            self._kill_a_daemon(nodes[0], balancer)
        return self.figures

    @contextlib.contextmanager
    def _fleet(self, size: int, cluster: Sequence[redis.Redis] = ()) -> Iterator[tuple[list[Node], Balancer]]:
        with contextlib.ExitStack() as stack:
            nodes = [stack.enter_context(Node(self._site, cluster)) for _ in range(size)]
            settings = f'source="{BALANCER_SOURCE}", checkTimeout=2000'
            yield nodes, stack.enter_context(Balancer(self._site.directory, [node.port for node in nodes], settings))

    def _upstream_queries(self, nodes: Sequence[Node], balancer: Balancer) -> int:
        self.figures.failed += ask_all(balancer.port, self._load, self._window)
        return sum(node.upstream_queries() for node in nodes)

    def _add_a_node(self, cluster: Sequence[redis.Redis]) -> None:
        with Node(self._site, cluster) as node:
            self.figures.failed += ask_all(node.port, self._known, self._window)
            self.figures.upstream_of_new_node = node.upstream_queries()
            self.figures.given_up_by_new_node = node.counter("fleet", "timeouts") + node.counter("fleet", "skipped")

    def _kill_redis(self, cluster: Sequence[redis.Redis], nodes: Sequence[Node], balancer: Balancer) -> None:
        """Every name is new, so look-ups are in flight when the servers die."""
        def failed_while_killing(victims: Sequence[redis.Redis], questions: Sequence[Question]) -> int:
            with contextlib.closing(Client(balancer.port)) as client:
                client.stream(questions[:len(questions) // 4], self._window)
                for victim in victims:
                    victim.process.kill()
                client.stream(questions[len(questions) // 4:], self._window)
                client.receive()
                return client.failed

        half = self.figures.sent_while_redis_dies = len(self._unknown) // 2
        self.figures.failed_without_one_redis = failed_while_killing(cluster[:1], self._unknown[:half])
        self.figures.failed_without_any_redis = failed_while_killing(cluster[1:], self._unknown[-half:])
        eventually(lambda: not any(node.counter("fleet", "connections") for node in nodes), "Redis to be missed")

    def _kill_a_daemon(self, victim: Node, balancer: Balancer) -> None:
        """At 200 queries a second, whatever comes back."""
        with contextlib.closing(Client(balancer.port)) as client:
            victim.kill()
            killed = time.monotonic()
            while not balancer.has_given_up_on(victim.port) and time.monotonic() < killed + PATIENCE:
                client.send(self._load[client.sent % len(self._load)])
                next_query = time.monotonic() + 0.005
                client.receive(patience=0.001)
                time.sleep(max(next_query - time.monotonic(), 0))
            self.figures.seconds_to_notice = time.monotonic() - killed
            self.figures.failed_after_noticing = ask_all(balancer.port, self._load[:len(self._load) // 4], self._window)
            client.receive(patience=0.2)
            self.figures.sent_before_noticing, self.figures.failed_before_noticing = client.sent, client.failed
