"""Shows what a message has between backticks as code in HTML."""

import re

from markupsafe import Markup, escape

# Users' text stands in quotes, and a formula in a line to paste may have backticks of its own.
_PARTS = re.compile(
    r"""(?P<quoted>(?<!\w)(?:'.*?'|".*?"|“.*?”)(?!\w))
    | (?<=under\ `models`:\ )(?P<line>.+)
    | (?<![^\s(])`(?P<code>[^`\n]+)`(?!\w)""",
    re.VERBOSE,
)


def with_code(text: str) -> Markup:
    """The text escaped for HTML, with its config keys and lines of config in `code` elements."""
    parts: list[str] = []
    end = 0
    for match in _PARTS.finditer(text):
        if not match["quoted"]:
            tag = '<code class="line">{}</code>' if match["line"] else "<code>{}</code>"
            parts += [text[end : match.start()], Markup(tag).format(match["line"] or match["code"])]
            end = match.end()
    return escape("").join([*parts, text[end:]])
