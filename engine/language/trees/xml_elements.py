"""XML as elements that know their line. No entity is expanded, and no other file is opened."""

import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from sojourn.engine.base.errors import InputError

_MOST_NESTED = 100
_ENTITY = re.compile(r"&(?!(?:lt|gt|amp|quot|apos);|#)")
_REMARKS = ("label", "attributes")


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    """But for labels and attributes, which only document."""

    def __getitem__(self, key: str) -> str:
        if not (value := self.attributes.get(key, "").strip()):
            raise InputError(self.place, f"<{self.tag}> has no `{key}`", "Add it.")
        return value

    def whole(self, key: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", self[key]):
            raise InputError(self.place, f"`{key}` is '{self[key]:.60}'", "Give a whole number.")
        return int(self[key])

    def operands(self, least: int, most: float | None = None) -> list["Element"]:
        """Its children: from `least` to `most`, or exactly `least`."""
        if not least <= len(self.children) <= (least if most is None else most):
            wanted = str(least) if most is None else f"at least {least}"
            wanted = f"at most {most}" if most and len(self.children) > most else wanted
            problem = f"<{self.tag}> has {len(self.children)} arguments"
            raise InputError(self.place, problem, f"Give {wanted}.")
        return self.children

    def unread(self, remedy: str = "Remove it, or correct its spelling.") -> InputError:
        return InputError(self.place, f"<{self.tag:.60}> is not read here", remedy)


def read_xml(text: str, file: str) -> Element:
    parser, stack = expat.ParserCreate(), [Element("", {}, file)]
    body = text.lstrip()  # XML allows nothing before its declaration
    skipped = text.count("\n", 0, len(text) - len(body))
    data = body.encode()

    def place() -> str:
        return f"{file}: line {parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, place())
        if len(stack) > _MOST_NESTED:
            problem = f"elements are nested more than {_MOST_NESTED} deep"
            raise InputError(element.place, problem, "Give inner formulas gates of their own.")
        if tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def checked_start(tag: str, attributes: dict[str, str]) -> None:
        """Expat drops from attributes the entities that an unread DTD might define."""
        at = parser.CurrentByteIndex
        written = re.compile(rb"""(?:[^>"']|"[^"]*"|'[^']*')*""").match(data, at)
        if written and _ENTITY.search(written[0].decode()):
            refuse_entity()
        start(tag, attributes)

    def refuse_entity(*_: object) -> NoReturn:
        problem = "XML entities and declarations are not expanded"
        raise InputError(place(), problem, "Write out what they stand for.")

    def doctype(_name: str, system: str | None, _public: str | None, has_subset: int) -> None:
        if has_subset:
            refuse_entity()
        if system is not None:
            parser.StartElementHandler = checked_start

    def characters(found: str) -> None:
        if not found.isspace() and not any(each.tag in _REMARKS for each in stack):
            problem = f"found the text '{found.strip():.60}' in <{stack[-1].tag:.60}>"
            raise InputError(place(), problem, 'Write a number as <float value="0.1"/>.')

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.StartDoctypeDeclHandler, parser.SkippedEntityHandler = doctype, refuse_entity
    parser.CharacterDataHandler = characters
    try:
        parser.Parse(body, True)
    except expat.ExpatError as fault:
        problem = f"this is not well-formed XML ({expat.ErrorString(fault.code)})"
        raise InputError(f"{file}: line {fault.lineno + skipped}", problem, "Correct it.") from None
    if not stack[0].children:
        raise InputError(file, "this is no Open-PSA model", "Its root must be <opsa-mef>.")
    return stack[0].children[0]
