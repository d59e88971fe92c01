"""Reword evm's messages for someone at a web page, who has no command line.

Advice to pass a flag becomes advice to fill in the upload's field, where there is one. Otherwise it is left out.
"""

from __future__ import annotations

import re

_FIELDS = {"--capture-fps": "Capture rate", "--offset": "Strap offset"}
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*(?![\w-]|\.\w)|\bevm (?:analyze|batch|check|compare|live|overlay|rate)\b")
_OFFERED = re.compile(
    r"(?:\b([Pp]ass|[Cc]heck) (?:another |an? )?)?(--capture-fps|--offset)(?: (?:(\d+(?:\.\d+)?|auto)|[A-Z])\b)?"
)
_TABLE = re.compile(r"--(column|date-order|decimal|encoding|separator|sheet|time-unit)\b")
_PLAIN_TABLE = "Export it as FIT or TCX, or as a CSV with the columns time_s and bpm."


def for_the_web(message: str) -> str:
    if not _FLAG.search(message):
        return message
    sentences = [_sentence(each) for each in re.split(r"(?<=[.!?]) +(?=[A-Z`-])", message.strip())]
    return " ".join(filter(None, [*sentences, _PLAIN_TABLE if _TABLE.search(message) else ""]))


def page_for_the_web(html: str) -> str:
    """The same for the text of a report, whose pictures, styles and scripts stay as they are."""

    def reword(found: re.Match[str]) -> str:
        return found[0] if found[1] else for_the_web(found[0])

    return re.sub(r"(?s)<(style|script)\b.*?</\1>|(?<=>)[^<]+", reword, html)


def _sentence(sentence: str) -> str:
    if not _FLAG.search(sentence):
        return sentence
    sentence = _OFFERED.sub(_field, sentence)
    first, *others = re.split(r",? or (?=[a-z-])|, and (?=[a-z-])", sentence.rstrip("."))
    if not _FLAG.search(sentence):
        return sentence
    kept = [clause for clause in (first, *others) if not _FLAG.search(clause)]
    return f"{(text := ', or '.join(kept))[0].upper()}{text[1:]}." if kept else ""


def _field(found: re.Match[str]) -> str:
    verb, flag, value = found.groups()
    field = f"“{_FIELDS[flag]}”" + (f" set to {value}" if value else "")
    if verb is None:
        return field
    return f"{'U' if verb[0].isupper() else 'u'}pload the video again with {field}" + ("" if value else " filled in")
