"""Finds the angles that a header spreads over columns of degrees, minutes and seconds."""

import re
from collections.abc import Iterator, Sequence

from trigpoint.client.readers.tables.vocabulary import key

_DEGREES, _MINUTES, _SECONDS = (
    re.compile(rf"(?i)(.*?)[\s_/.(（\[-]*(?:{words})[)）\]]?")
    for words in (
        "도|[°º˚]|degrees?|deg|dd?",
        "분|['′’]|minutes?|min|(mm?)",
        "초|[\"″”]|''|seconds?|sec|ss?",
    )
)


def is_part(text: str) -> bool:
    return any(_stem(pattern, text) == "" for pattern in (_DEGREES, _MINUTES, _SECONDS))


def _stem(pattern: re.Pattern[str], text: str) -> str | None:
    match = pattern.fullmatch(text) if len(text) < 100 else None
    return match[1] if match else None


def split_angles(texts: Sequence[str]) -> Iterator[tuple[int, list[str], tuple[int, ...]]]:
    """The column of degrees, what may be the angle's name, and the columns of its other parts."""
    found = ((i, _MINUTES.fullmatch(text)) for i, text in enumerate(texts) if len(text) < 100)
    # A row of data such as `12m, 13m` is tried as a header too.
    for index, minutes in ((i, m) for i, m in found if m and not m[1][:1].isdigit()):
        stem = key(minutes[1])
        leads = [index - 1] if not stem else range(len(texts))
        lead = next((i for i in leads if 0 <= i != index and _names(texts[i], stem)), None)
        later = range(len(texts)) if stem else range(index + 1, min(index + 2, len(texts)))
        seconds = [i for i in later if key(_stem(_SECONDS, texts[i]) or "") == stem]
        seconds = [i for i in seconds if _stem(_SECONDS, texts[i]) is not None][:1]
        # Without seconds after it, m is the metre.
        if lead is not None and (seconds or not minutes[2]):
            bare = _stem(_DEGREES, texts[lead])
            yield lead, [texts[lead], *([] if bare is None else [bare])], (index, *seconds)


def _names(text: str, stem: str) -> bool:
    bare = _stem(_DEGREES, text)
    if not stem:
        return True
    own = key(text) == stem and _stem(_MINUTES, text) is None and _stem(_SECONDS, text) is None
    return own or (bare is not None and key(bare) == stem)
