"""A MkDocs hook that turns LaTeX into MathML, which browsers typeset without any script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# What the extension arithmatex makes of $...$ and $$...$$.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\([(\[])(.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(formula: re.Match[str]) -> str:
        tag, bracket, latex = formula[1], formula[2], html.unescape(formula[3]).strip()
        mathml = convert(latex, display="block" if bracket == "[" else "inline")
        # The converter passes on what it does not know.
        if unknown := re.search(r"\\[A-Za-z]+|&(?!#?\w+;)", mathml):
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in {latex}")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(typeset, content)
