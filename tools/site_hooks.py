"""MkDocs hooks that lay the site out as the repository is, so that the same links work in both."""

import ast
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parent.parent
EXAMPLES = "examples/README.md"
_STYLE = (
    HtmlFormatter(style="friendly").get_style_defs(".highlight")
    + """
.wy-nav-content { max-width: 60rem; }
.rst-content table.docutils :is(td, th) { white-space: normal; line-height: 1.4; }
.rst-content code { color: inherit; border: none; background: none; font-size: 88%; padding: 0; }
.rst-content pre code { font-size: 13px; padding: 12px; }
.rst-content div.highlight { padding: 0; }
.rst-content .highlight pre code { border: none; }
"""
)


def on_config(config: MkDocsConfig) -> None:
    """Make a section of the menu from each row of the README's table of pages."""
    table = (ROOT / "README.md").read_text("utf-8").partition("\n## Docs\n")[2]
    config.nav = [{"Home": "README.md"}]
    for section, row in re.findall(r"^\| (.+?) \|(.*\]\(.*)", on_page_markdown(table), re.M):
        links = re.findall(r"\[(.+?)\]\((.+?)\)", row)
        config.nav.append({section: [{title: page} for title, page in links]})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Move the pages down into docs/, and add those that lie outside that folder."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [f"docs/{file.src_uri}" for file in files if file not in theme]
    pages = [
        File(path, str(ROOT), config.site_dir, config.use_directory_urls)
        for path in ["README.md", "datasets/README.md", *paths]
    ]
    made = {EXAMPLES: _examples_page(), "style.css": _STYLE}
    generated = [File.generated(config, path, content=text) for path, text in made.items()]
    return Files([*theme, *pages, *generated])


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the examples at their page, and drop the marks around generated tables."""
    markdown = re.sub(r"(?<=[(/])examples(?:/(\w+)\.py)?\)", _link_to_example, markdown)
    return re.sub(r"^<!--.*-->$", "", markdown, flags=re.M)


def _link_to_example(link: re.Match[str]) -> str:
    return f"{EXAMPLES}#{link[1]}py)" if link[1] else f"{EXAMPLES})"


def _examples_page() -> str:
    parts = ["# Examples"]
    for script in sorted(ROOT.glob("examples/*.py")):
        source = script.read_text("utf-8")
        summary = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
        parts += [f"## {script.name}", summary, f"```python\n{source}```"]
    return "\n\n".join(parts)
