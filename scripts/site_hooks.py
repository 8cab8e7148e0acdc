"""MkDocs hooks: README.md is the site's home page, and its table of pages is the navigation."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

README = Path(__file__).parents[1] / "README.md"


def on_config(config: MkDocsConfig) -> None:
    pages = re.findall(r"^\| \[(.*?)\]\(docs/(.*?\.md)\)", README.read_text(encoding="utf-8"), re.MULTILINE)
    config.nav = [{"Home": "index.md"}, *({title: page} for title, page in pages)]


def on_files(files: Files, config: MkDocsConfig) -> None:
    text = README.read_text(encoding="utf-8")
    text = re.sub(r"\[([^]]*)\]\((?!docs/|https:|#)[^)]*\)", r"\1", text)  # those files are not in the site
    files.append(File.generated(config, "index.md", content=text.replace("](docs/", "](")))
