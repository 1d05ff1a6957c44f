"""Advice for statements about time that are nearly right."""

from __future__ import annotations

import re

from rmg.base.diagnostics import Span

_COMMENT = re.compile(r"\(\*.*?\*\)|//[^\n]*", re.DOTALL)
_CHECK = "a test is written FAILURE HIDDEN BY rate CHECKED EVERY 1 y: effects;"
_PHASE = "phases are written PHASE flight = climb FOR 20 min, cruise FOR 3 h;"
_EVERY = "the order is EVERY period FROM first time WITH share"
# Each pattern is sought in the statement, in which single spaces part the words and ^^ stands before the fault.
_ADVICE = {
    r"\bBY (AT|EVERY) \^\^|\bBY \^\^ (AT|EVERY)\b": "AT and EVERY stand in place of BY",
    r"\bFAILURE \w+ \^\^ (AT|EVERY)\b": "for a failure with no rate, write MODE M; IF NOF TRANTO M AT 2 h AS FAILURE;",
    r"\bMODE \w+ \^\^ (CHECKED|TESTED|EVERY)\b": "for a MODE, write the test as IF M TRANTO NOF EVERY 1 y;",
    r"\bTRANTO\b.*\^\^ (CHECKED|TESTED)\b": "a transition on the calendar is written IF M TRANTO NOF EVERY 1 y;",
    r"\bFAILURE\b.*\b(CHECKED \^\^ AT)\b": "for a test at one time, add IF M TRANTO NOF AT 2 h;",
    r"\bFAILURE\b.*(\^\^ (, )?(CHECKED|EVERY|\w+ EVERY)\b|\bCHECKED \^\^)": _CHECK,
    r"\bRECOVERY\b.*\^\^ (EVERY|ONCE|IMMEDIATE|INSTANT)": "write RECOVERY x AT ONCE; or BY and its time",
    r"\bTRANTO\b.*\^\^ (ONCE|IMMEDIATE|INSTANT|NOW\b)": "a transition in no time is written AT ONCE",
    r"\bEVERY\b.*\^\^ (FROM|AT|AFTER|START\w*|OFFSET)\b|\bAT\b.*\^\^ EVERY\b": _EVERY,
    r"\bEVERY\b.*\^\^ (UNTIL|TO|FOR|DURING)\b": "to end the series, put the end in a guard, which may read a PHASE",
    r"\bTRANTO\b.*\^\^ AFTER\b": "AT 2 h counts from the start of the mission; a mean delay of 2 h is BY 1 / 2 h",
    r"\bTRANTO\b.*\^\^ EACH\b": "a period is written EVERY 1 y",
    r"\bTRANTO\b.*\bAT [^=]*\^\^ ,": "write a transition for each time, or use EVERY",
    r"\bTRANTO\b.*\bBY\b.*\^\^ WITH\b": "WITH goes with AT and EVERY; multiply a rate by its share",
    r"\bTRANTO\b(?!.*\b(AT|EVERY)\b.*\^\^).*\^\^ WITH\b": "the share comes last, as in AT ONCE WITH c",
    r"\b(ASSUME|STATE)\b.*(\^\^ (EACH|EVERY TIME)\b|\bEACH TIME \^\^)": "write the shares, then EACH TIME IF condition",
    r"\bPHASES? \^\^|\bPHASE \w+ =.*\^\^|^ ?\w+ \^\^ FOR\b": _PHASE,
}


def advice_on_time(fault: Span) -> str:
    """Empty if the statement in which the fault lies looks like none of these."""
    text = fault.source.text
    before = _COMMENT.sub(" ", text[: fault.start]).rpartition(";")[2]
    after = _COMMENT.sub(" ", text[fault.start : fault.start + 200]).partition(";")[0]
    statement = " ".join(f"{before[-1000:]} ^^ {after}".split())
    return next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, statement, re.IGNORECASE)), "")
