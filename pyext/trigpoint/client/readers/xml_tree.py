"""XML as a tree that knows its line numbers. No entity is resolved and no DTD is fetched."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from trigpoint.client.readers.problems import UnreadableError
from trigpoint.client.readers.text import decode

DEEPEST_NESTING = 32

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_ENTITY = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)[\w.:-]+;")


@dataclass
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def child(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    def value(self, tag: str) -> str:
        """The text of the first child of this name."""
        child = self.child(tag)
        return "".join(child.text).strip() if child else ""


def root_tag(start: str) -> str | None:
    """That of the XML which begins with this text: "" if it is not reached, None for no XML."""
    if not re.match(r"\s*<(\?xml|!|[\w:]*gama|[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|\s*>\s*<))", start):
        return None
    found = re.search(r"<(?:\w+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?(?:-->|$)", "", start))
    return found[1] if found else ""


def parse_xml(data: bytes, encoding: str | None) -> Element:
    if encoding is None and (declared := _DECLARED.match(data)):
        encoding = re.sub("^cp-", "cp", declared[1].decode().lower())
        if encoding.startswith("utf-16"):
            # The declaration was legible as single bytes, so the file was saved again since.
            encoding = None
    whole = decode(data, encoding)
    text = whole.lstrip()
    skipped = whole.count("\n", 0, len(whole) - len(text))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [Element("", 0, {})]

    def line() -> int:
        return parser.CurrentLineNumber + skipped

    def refuse_entity(*_: object) -> None:
        raise UnreadableError("XML entities are not resolved", "Write the text in full.", line())

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > DEEPEST_NESTING:
            raise UnreadableError(f"elements nest deeper than {DEEPEST_NESTING}", None, line())
        own = {k: v for k, v in attributes.items() if ":" not in k and k != "xmlns"}
        element = Element(tag.rpartition(":")[2], line(), own)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(*_: object) -> None:
        # Where a DTD could have defined an entity, expat drops it from an attribute in silence.
        if _ENTITY.search(re.sub(r"(?s)<!--.*?(?:-->|$)", "", text)):
            refuse_entity()

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].text.append(piece)
    parser.EntityDeclHandler = refuse_entity
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = (
            f"the XML is malformed at character {error.offset + 1}: {expat.ErrorString(error.code)}"
        )
        raise UnreadableError(message, None, error.lineno + skipped) from None
    return open_elements[0].children[0]
