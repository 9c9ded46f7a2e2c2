# `make docs` builds the manual into site/. Its pages load nothing from the network.
site_name: qbipw
use_directory_urls: false   # so that the pages also open from a folder
strict: true
exclude_docs: |
  /tools/*
  !/tools/site.css
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [tools/site.css]
plugins: [search]
hooks:
  - docs/tools/site_pages.py
  - docs/tools/site_formulas.py
  - docs/tools/site_search.py

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
