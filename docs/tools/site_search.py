"""MkDocs hooks that let the search work when the site is opened from a folder.

A browser lets such a page neither fetch the index nor start a worker from a file, so both are given
to it as scripts. The theme's own `offline` plugin would load a part of this from the network.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

_SCRIPT = "search/worker_from_text.js"
_WORKER_FROM_TEXT = """if (location.protocol === "file:") {
  const address = URL.createObjectURL(new Blob([%s]));
  window.Worker = class extends Worker { constructor() { super(address); } };
}
"""


def on_post_page(output: str, page: Page, config: MkDocsConfig) -> str:
    """Loads the script before the theme's, which starts the worker."""
    tag = f'<script src="{get_relative_url(_SCRIPT, page.url)}"></script>'
    return output.replace("</head>", f"{tag}</head>", 1)


@event_priority(-100)  # after the index has been written
def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    text = json.dumps(worker.read_text(encoding="utf-8"))
    (site / _SCRIPT).write_text(_WORKER_FROM_TEXT % text, encoding="utf-8")
