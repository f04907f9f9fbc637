"""The differences that an RFC explains. None applies unless rootward's reply is the one that the zones imply."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from lab.differential import oracle
from lab.differential.model import Denial, Question, Tree, is_within
from lab.differential.oracle import Security, Walk
from lab.differential.resolvers import Minimisation, Reply

SAME, UNEXPLAINED = "same", "unexplained"

_STRAY_CNAME_COMPLAINTS = "covering NSEC3 was not opt-out|no NSEC3 records .* for DS|misc failure"
_DS_FAILED = r"(SERVFAIL|previous) (\[.*\] )?no DS"


@dataclass(frozen=True)
class Pair:
    tree: Tree
    question: Question
    minimisation: Minimisation
    ours: Reply
    theirs: Reply
    complaint: str  # Unbound's last on this name and type, as it gives no text with a cached failure

    @cached_property
    def walk(self) -> Walk:
        return oracle.follow(self.tree, self.question)

    @property
    def reuses_dname(self) -> bool:
        return any(sum(name != owner and is_within(name, owner) for name in self.walk.names) > 1
                   for owner, rtype in self.walk.rrsets if rtype == "DNAME")

    def unbound_failed_with(self, pattern: str) -> bool:
        return self.theirs.rcode == "SERVFAIL" and bool(re.search(pattern, self.complaint))

    def cnames_above(self, names: Iterable[str]) -> set[str]:
        """Those of wildcards too."""
        above = {name.split(".", cut)[-1] for name in names for cut in range(1, name.count("."))}
        return {name for name in above
                if oracle.follow(self.tree, Question(name, "CNAME", ())).rrsets == {(name, "CNAME")}}


def _ad_under_cd(pair: Pair) -> bool:
    return "CD" in pair.question.flags and replace(pair.ours, authentic=False) == pair.theirs


def _overflow(pair: Pair) -> bool:
    return (pair.ours.rcode == pair.theirs.rcode == "YXDOMAIN" and not pair.theirs.authentic
            and set(pair.theirs.answer) <= set(pair.ours.answer))


def _bogus_overflow(pair: Pair) -> bool:
    return (pair.walk.rcode == pair.theirs.rcode == "YXDOMAIN" and pair.walk.security == Security.BOGUS
            and pair.ours.rcode == "SERVFAIL")


def _dname_repeated(pair: Pair) -> bool:
    surplus = Counter(pair.theirs.answer) - Counter(pair.ours.answer)
    return (replace(pair.theirs, answer=tuple(sorted(set(pair.theirs.answer)))) == pair.ours
            and all(record.type == "DNAME" or record.data.startswith("DNAME ") for record in surplus))


def _endless_chain(pair: Pair) -> bool:
    grows = pair.walk.rcode == "YXDOMAIN" and pair.reuses_dname
    return ((pair.walk.rcode == "SERVFAIL" or grows)
            and pair.theirs.rcode in {"SERVFAIL"} | {"NOERROR", "YXDOMAIN"} - {pair.ours.rcode}
            and {record.type for record in pair.theirs.answer} - {"RRSIG"} == {"CNAME", "DNAME"})


def _cname_question_chased(pair: Pair) -> bool:
    ours, theirs = set(pair.ours.answer), set(pair.theirs.answer)
    if pair.question.type != "CNAME" or not pair.walk.has("CNAME"):
        return False
    onward = oracle.follow(pair.tree, replace(pair.question, type="A"))
    return (ours < theirs or (ours == theirs and pair.theirs.rcode == onward.rcode == "NXDOMAIN")
            or (onward.security == Security.BOGUS and pair.unbound_failed_with("validation failure"))
            or pair.unbound_failed_with("cnamenoanswer proof failed"))


def _synthesised_cname_rejected(pair: Pair) -> bool:
    # If the question was first asked with CD, Unbound never says why it fails.
    silent = ("CD" not in pair.question.flags and pair.unbound_failed_with("^$")
              and any("CD" in other.flags and replace(other, flags=pair.question.flags) == pair.question
                      for other in pair.tree.questions))
    return (pair.question.type in ("CNAME", "DNAME") and pair.walk.has("DNAME")
            and (silent or pair.unbound_failed_with(f"DS got DNAME answer|no signatures|{_DS_FAILED}")))


def _dname_used_twice(pair: Pair) -> bool:
    return pair.reuses_dname and pair.unbound_failed_with("DS got DNAME answer")


def _cname_above_cut(pair: Pair) -> bool:
    return (bool(pair.cnames_above(zone.origin for zone in pair.walk.zones))
            and pair.unbound_failed_with(_DS_FAILED))


def _minimised_cname_followed(pair: Pair) -> bool:
    passed = pair.cnames_above(pair.walk.names)
    strays = {record.owner for record in set(pair.theirs.answer) - set(pair.ours.answer)}
    return (pair.minimisation == Minimisation.ON and pair.ours.rcode == "NXDOMAIN" and bool(passed)
            and (bool(passed & strays) or pair.unbound_failed_with(_STRAY_CNAME_COMPLAINTS)))


def _insecure_denial_rejected(pair: Pair) -> bool:
    return (pair.unbound_failed_with("cnamenoanswer proof failed") and len(pair.walk.names) > 1
            and oracle.security(pair.tree, pair.walk.zones[-1]) == Security.INSECURE)


def _grandparent_server(pair: Pair) -> bool:
    served = [child for parent in pair.tree.zones for child in parent.children for above in pair.tree.zones
              if is_within(parent.origin, above.origin) and above.address == child.address != parent.address]
    return (pair.minimisation == Minimisation.ON and pair.unbound_failed_with("^$")
            and any(zone in served for zone in pair.walk.zones))


def _opted_out_non_terminal(pair: Pair) -> bool:
    distant = [child for parent in pair.tree.zones for child in parent.children
               if parent.denial == Denial.OPT_OUT and child.origin.split(".", 1)[1] != parent.origin]
    return (pair.unbound_failed_with("no NSEC3 closest encloser") and pair.walk.security == Security.INSECURE
            and any(is_within(name, child.origin) for name in pair.walk.names for child in distant))


@dataclass(frozen=True)
class Class:
    name: str
    applies: Callable[[Pair], bool]
    reason: str


CLASSES = (
    Class("ad-under-cd", _ad_under_cd,
          "With CD, only rootward sets AD on Secure data. RFC 4035 §3.2.2 and §3.2.3 allow both."),
    Class("overflow", _overflow,
          "Both give YXDOMAIN, but Unbound clears AD, or repeats or omits a DNAME (RFC 6672 §2.2, RFC 4035 §3.2.3)."),
    Class("bogus-overflow", _bogus_overflow,
          "Unbound passes on YXDOMAIN from a Bogus chain (RFC 4035 §5.5, RFC 6672 §5.3.3)."),
    Class("dname-repeated", _dname_repeated,
          "Unbound repeats a DNAME that the chain uses twice (RFC 2181 §5.5)."),
    Class("endless-chain", _endless_chain,
          "A DNAME chain loops, or grows at each turn. rootward gives SERVFAIL after 16 steps, or YXDOMAIN if the "
          "name overflows first. Unbound gives a part of the chain, with NOERROR or SERVFAIL, or goes on to YXDOMAIN. "
          "RFC 6672 §2.2 lets a resolver bound its work, and RFC 1034 §3.6.2 makes a loop an error."),
    Class("cname-question-chased", _cname_question_chased,
          "Unbound follows the CNAME that answers QTYPE CNAME (RFC 1034 §3.6.2)."),
    Class("synthesised-cname-rejected", _synthesised_cname_rejected,
          "For QTYPE CNAME or DNAME below a DNAME, Unbound wants the CNAME signed (RFC 6672 §3.1, §5.3.1)."),
    Class("dname-used-twice", _dname_used_twice,
          "Unbound fails to validate a finite chain that uses one DNAME twice (RFC 6672 §2.2, §5.3.3)."),
    Class("cname-above-cut", _cname_above_cut,
          "Unbound asks for the DS of a CNAME's owner above a zone cut, and fails with the CNAME's target. "
          "The chain of trust has only the cuts (RFC 4035 §5.2)."),
    Class("minimised-cname-followed", _minimised_cname_followed,
          "Unbound follows a CNAME that it met at an ancestor of the name while minimising (RFC 9156 §3)."),
    Class("insecure-denial-rejected", _insecure_denial_rejected,
          "Unbound wants proof of a denial at the end of a chain, in an Insecure zone (RFC 4035 §4.3)."),
    Class("grandparent-server", _grandparent_server,
          "While minimising, Unbound finds no usable server for a zone that shares one with an ancestor but not with "
          "its parent. The delegation is sound (RFC 1034 §5.3.3)."),
    Class("opted-out-non-terminal", _opted_out_non_terminal,
          "Unbound fails on NSD's incomplete DS denial for an empty non-terminal with no NSEC3, although the "
          "referral proves the delegation below it unsigned (RFC 5155 §7.1, §8.9)."),
)


def classify(pair: Pair) -> str:
    """A reply that the zones do not imply is unexplained even if Unbound gives it too."""
    implied = pair.ours.outline == oracle.outline(pair.walk, pair.question)
    if pair.ours == pair.theirs and (implied or (pair.ours.rcode == "SERVFAIL" and not pair.walk.provable)):
        return SAME
    return next((kind.name for kind in CLASSES if implied and kind.applies(pair)), UNEXPLAINED)
