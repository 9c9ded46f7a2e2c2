"""MkDocs hooks that make a site of pages which are written to be read in the repository too."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
# The files outside docs/ that the site has, each with its place there.
_FROM_ROOT = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
}
# The order of the navigation. A page that is not named here comes after these, by its name.
_ORDER = (
    *("draft-a-config", "web-panel", "what-to-publish", "total-error", "several-references"),
    *("small-domains", "strengthen-a-survey", "registers", "each-quarter", "analysis", "checks"),
    *("from-r", "from-nonprobsvy", "windows", "cluster"),
    *("config", "variables", "formulas", "files", "commands", "outputs", "methods"),
    *("small-domain-methods", "paper", "benchmarks", "upgrading"),
)


def on_config(config: MkDocsConfig) -> None:
    def pages(folder: str) -> list[str]:
        names = {page.stem for page in (ROOT / "docs" / folder).glob("*.md")}
        ordered = [name for name in _ORDER if name in names] + sorted(names - {*_ORDER})
        return [f"{folder}/{name}.md" for name in ordered]

    config.nav = [
        {"Home": "index.md"},
        {"Tutorial": [{"A first analysis": "tutorial.md"}]},
        {"Guides": pages("guides")},
        {"Reference": [*pages("reference"), "architecture.md", "contributing.md"]},
    ]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name, place in _FROM_ROOT.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / name)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Points the links to the files' places in the site, and unescapes the bars in tables."""
    place = page.file.src_uri
    origin = next((name for name, own in _FROM_ROOT.items() if own == place), f"docs/{place}")

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(origin), link[0]))
        target = _FROM_ROOT.get(target, target.removeprefix("docs/"))
        is_in_site = files.get_file_from_path(target) is not None
        return posixpath.relpath(target, posixpath.dirname(place) or ".") if is_in_site else link[0]

    def unescaped(row: re.Match[str]) -> str:
        # GitHub needs \| for a bar in a table's code, where MkDocs would show the backslash.
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    markdown = re.sub(r"(?<=\]\()[\w./-]+(?=[)#])", moved, markdown)
    return re.sub(r"^\|.*", unescaped, markdown, flags=re.MULTILINE)
