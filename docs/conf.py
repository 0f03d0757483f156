"""Sphinx settings for `make docs`. The site works from disk, and loads nothing from the web."""

import re

project = html_title = "Stopwise"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
root_doc = "README"
include_patterns = ["*.md", "docs/*.md"]
myst_heading_anchors = 3
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]  # some examples leave parts out


def add_contents(app, page, source):
    """The sidebar follows the README's table of pages, so a page left out of it fails the build."""
    if page == root_doc:
        pages = re.findall(r"\]\(([\w/-]+)\.md\)", source[0].partition("## Docs")[2])
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *pages, "```\n"])


def setup(app):
    app.connect("source-read", add_contents)
