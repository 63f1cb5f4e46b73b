"""The page's outline: its contents list, and the parts that are folded under their headings."""

import re
from dataclasses import dataclass, field
from itertools import count

from markupsafe import Markup

# Users' text is escaped by now, so only the templates' own tags can match.
HEADING = re.compile(r'<h([23])(?: id="([^"]*)")?>(.*?)</h\1>', re.DOTALL)


@dataclass(frozen=True)
class Entry:
    anchor: str
    title: str
    parts: list["Entry"] = field(default_factory=list)


def outlined(html: str) -> tuple[str, list[Entry]]:
    """The HTML with an id on every <h2> and <h3>, and the list of those headings."""
    entries: list[Entry] = []
    numbers = count(1)

    def note(heading: re.Match[str]) -> str:
        level, anchor, title = heading.groups()
        siblings = entries[-1].parts if level == "3" and entries else entries
        anchor = anchor or f"_part.{next(numbers)}"
        siblings.append(Entry(Markup(anchor).unescape(), Markup(title).striptags()))
        return f'<h{level} id="{anchor}">{title}</h{level}>'

    return HEADING.sub(note, html), entries


def folded(html: str) -> str:
    """A section that shows only its first heading until it is opened."""
    if not (heading := HEADING.search(html)):
        return html
    before, after = html[: heading.start()], html[heading.end() :]
    return f'{before}<details class="part"><summary>{heading[0]}</summary>{after}</details>'
