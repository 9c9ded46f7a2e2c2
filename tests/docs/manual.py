"""Finds the manual's pages, and their code blocks, links and anchors."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

from qbipw.assets import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
_MARK = re.compile(r"<!--\s*(not a config|run|output|save|merge)\s*(?::\s*(.*?))?\s*-->")


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    text: str
    marks: dict  # the comments above it, as in {"run": "", "save": "study/config.yaml"}

    def __str__(self):
        return f"{name_of(self.page)}:{self.line}"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    found, marks = [], {}
    for token in _tokens(page):
        if token.type == "html_block":
            marks |= dict(_MARK.findall(token.content))
            continue
        if token.type == "fence":
            found.append(Block(page, token.map[0] + 1, token.info.strip(), token.content, marks))
        else:
            assert not marks, f"{name_of(page)} has {list(marks)} above something that is no block"
        marks = {}
    return found


def links(page):
    """The targets of a page's links and images."""
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [target for one in inline if (target := one.attrGet("href") or one.attrGet("src"))]


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    tokens, seen, found = _tokens(page), Counter(), set()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
    return found
