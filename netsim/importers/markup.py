"""Streaming through XML, with entities refused."""

import re
from collections.abc import Callable
from xml.parsers import expat

from netsim.importers.text import MAX_LINE_MB, Source

MAX_DEPTH = 100
_BLOCK = 1 << 20


def root_name(head: str) -> str | None:
    """Return the name of the root element, or None if the text is not XML."""
    if not head.lstrip().startswith("<"):
        return None
    root = re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?(-->|$)", "", head))
    return root[1].lower() if root else ""


def parse_xml(
    source: Source,
    on_start: Callable[[str, dict[str, str]], None],
    on_end: Callable[[str], None] | None = None,
    on_text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers for each element. A KeyError or ValueError in one names the line."""
    parser = expat.ParserCreate()
    depth = elements = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > MAX_DEPTH:
            raise ValueError(f"elements are nested beyond the limit of {MAX_DEPTH}")
        on_start(name, attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        if on_end:
            on_end(name)

    def refuse_entity(*_: object) -> None:
        raise ValueError("XML entities are not expanded; remove the DOCTYPE and write them out")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = on_text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    with source.open() as file:
        try:
            block, idle = file.read(_BLOCK).lstrip(), 0
            while block:
                before = elements
                parser.Parse(block)
                idle = idle + len(block) if elements == before else 0
                if idle > MAX_LINE_MB * 1e6:
                    raise ValueError(f"an element is longer than the limit of {MAX_LINE_MB} MB")
                block = file.read(_BLOCK)
            parser.Parse("", True)
        except UnicodeError:
            raise
        except expat.ExpatError as error:
            raise source.notes.error(
                f"is not well-formed XML ({expat.ErrorString(error.code)}); "
                "if it was cut short, write it again",
                error.lineno,
            ) from None
        except KeyError as error:
            raise source.notes.error(
                f"an element lacks the attribute {error}", parser.CurrentLineNumber
            ) from None
        except ValueError as error:
            text = str(error).replace("could not convert string to float:", "not a number:")
            raise source.notes.error(text[:200], parser.CurrentLineNumber) from None
