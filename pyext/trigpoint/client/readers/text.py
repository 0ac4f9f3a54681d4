"""Text in the encodings that people save it in."""

import codecs

from trigpoint.client.readers.problems import UnreadableError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NAME_ENCODING = "Name its encoding, as in --encoding cp1252, or save it as UTF-8."


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 8 and min(even, odd) < max(even, odd) / 2:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None) -> str:
    """Text by its mark, else by `encoding`, else as UTF-8, else as CP949 if that gives Korean."""
    chosen = marked_encoding(data) or encoding
    try:
        return data.decode(chosen or "utf-8")
    except LookupError:
        raise UnreadableError(f"{shown(chosen)} is not an encoding", NAME_ENCODING) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = data.count(b"\n", 0, start) + 1
    if chosen:
        raise UnreadableError(f"the text is not valid {chosen}", NAME_ENCODING, line)
    korean = data.decode("cp949", errors="replace")
    if "\ufffd" in korean or not _looks_korean(korean):
        raise UnreadableError("the text is neither UTF-8 nor Korean CP949", NAME_ENCODING, line)
    return korean


def _looks_korean(text: str) -> bool:
    """Western accents can pair up into valid CP949, but into its rare syllables, or into Hanja."""
    wide = [c for c in set(text) if not c.isascii()]
    common = [c for c in wide if len(c.encode("euc_kr", "ignore")) == 2]
    ordinary = [c for c in common if not "\u4e00" <= c <= "\u9fff" and not "\uf900" <= c < "\ufb00"]
    return len(common) >= 0.9 * len(wide) and len(ordinary) >= 0.3 * len(wide)
