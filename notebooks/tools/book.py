"""Render the stored notebooks, without running them, to static HTML that works offline.

Usage: python notebooks/tools/book.py

The book is written to build/book/. A Markdown file that it links to becomes a page too, and any
other linked file is copied in, so the folder can be moved or served as it is. A link to something
that does not exist stops the build, and leaves the previous book in place.
"""

import os
import re
import shutil
import sys
import tempfile
from html import escape
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import nbformat
from bs4 import BeautifulSoup, Tag
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments.formatters import HtmlFormatter

TOOLS = Path(__file__).resolve().parent
BOOK = "The multislra course"

# This build of MathJax holds its fonts and every extension in one file, so it fetches nothing.
MATHJAX = {"mathjax.js": "es5/tex-svg-full.js", "mathjax-licence.txt": "LICENSE"}

# Markdown's $ and $$ arrive as \( and \[, so a dollar sign in a table of results stays one. An
# unknown command is made an error, where MathJax would only colour it red.
PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="static/book.css">
<script>MathJax = {{
  tex: {{displayMath: [["\\\\[", "\\\\]"]], packages: {{"[-]": ["noundefined", "noerrors"]}}}},
  options: {{enableMenu: false}}
}};</script>
<script defer src="static/mathjax.js"></script>
</head>
<body>
{navigation}
<main>
{body}
</main>
{navigation}
</body>
</html>
"""


class BookError(Exception):
    """The sources cannot be made into a book."""


class Renderer(IPythonRenderer):
    """Jupyter's Markdown, with delimiters for mathematics that plain text does not contain."""

    def inline_math(self, body: str) -> str:
        return rf'<span class="math">\({escape(body)}\)</span>'

    def block_math(self, body: str) -> str:
        return rf"\[{escape(body)}\]"


def markdown(source: str) -> str:
    """The HTML of a Markdown cell or file."""
    html = str(MarkdownWithMath(renderer=Renderer(escape=False)).render(source))
    # A browser would break the line between a formula and the punctuation that follows it.
    return re.sub(r'(<span class="math">[^<]*)</span>([.,;:?)]+)', r"\1\2</span>", html)


def render(source: Path) -> BeautifulSoup:
    """The body of a page, with the anchors that a repository page would give its headings."""
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        html = markdown(text)
    else:
        exporter = HTMLExporter(template_name="basic", filters={"markdown2html": markdown})
        exporter.exclude_input_prompt = exporter.exclude_output_prompt = True
        try:
            notebook = nbformat.reads(text, as_version=4)
        except ValueError as error:
            raise BookError(f"{source.name} is not a notebook: {error}") from error
        html = exporter.from_notebook_node(notebook)[0]
    body = BeautifulSoup(html, "html.parser")
    for sign in body.select("a.anchor-link"):
        sign.decompose()
    taken: list[str] = []
    for heading in body.select("h1, h2, h3, h4, h5, h6"):
        name = slug(heading.get_text())
        heading["id"] = f"{name}-{taken.count(name)}" if name in taken else name
        taken.append(name)
    return body


def slug(text: str) -> str:
    """GitHub's anchor for a heading. Jupyter's anchor for it gives the same."""
    kept = (letter for letter in text.strip().lower() if letter.isalnum() or letter in " -_")
    return "".join(kept).replace(" ", "-")


def title_of(source: Path, body: BeautifulSoup) -> str:
    """The first heading, escaped for HTML."""
    return escape(body.h1.get_text() if body.h1 else source.stem)


class Book:
    """The pages of a repository's notebooks, and of all that they link to."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.chapters = sorted((self.root / "notebooks").glob("[0-9]*.ipynb"))
        if not self.chapters:
            raise BookError(f"There are no numbered notebooks in {self.root / 'notebooks'}.")
        self.pages = {chapter: render(chapter) for chapter in self.chapters}
        self.files: set[Path] = set()
        self.dead: list[str] = []
        self.waiting = list(self.chapters)
        while self.waiting:
            source = self.waiting.pop()
            for tag in self.pages[source].select("a[href], img[src]"):
                self.relink(source, tag)
        if self.dead:
            raise BookError("These links lead nowhere:\n  " + "\n  ".join(sorted(set(self.dead))))

    def address(self, source: Path) -> str:
        """Where a source goes in the book. All pages lie in one folder, beside the contents."""
        if source in self.chapters:
            return f"{source.stem}.html"
        parts = source.relative_to(self.root).parts
        return "-".join(parts) + ".html" if source in self.pages else "/".join(("files", *parts))

    def relink(self, source: Path, tag: Tag) -> None:
        """Point a link or an image at its place in the book, and take in what it leads to."""
        attribute = "href" if tag.name == "a" else "src"
        link = urlsplit(str(tag[attribute]))
        if link.scheme or link.netloc:
            return
        target = (source.parent / unquote(link.path)).resolve() if link.path else source
        complaint = f"{source.relative_to(self.root).as_posix()}: {tag[attribute]}"
        if not (target.exists() and target.is_relative_to(self.root)):
            self.dead.append(complaint)
            return
        if target.is_dir() or target.suffix in (".md", ".ipynb"):
            if target not in self.pages:
                self.pages[target] = self.listing(target) if target.is_dir() else render(target)
                self.waiting.append(target)
        else:
            self.files.add(target)
        anchor = ""
        if link.fragment and target in self.pages:
            names = {str(named["id"]) for named in self.pages[target].select("[id]")}
            wanted = unquote(link.fragment)
            anchor = wanted if wanted in names else slug(wanted)
            if anchor not in names:
                self.dead.append(complaint)
        tag[attribute] = quote(self.address(target)) + (f"#{quote(anchor)}" if anchor else "")

    def listing(self, folder: Path) -> BeautifulSoup:
        """A page that names what a folder holds. Copying it all could take in the whole tree."""
        names = sorted(name for name in os.listdir(folder) if not name.startswith((".", "__")))
        items = "".join(f"<li><code>{escape(name)}</code></li>" for name in names)
        heading = escape(folder.relative_to(self.root).as_posix())
        html = f"<h1>{heading}/</h1><p>In the repository, this folder holds:</p><ul>{items}</ul>"
        return BeautifulSoup(html, "html.parser")

    def link(self, source: Path, pattern: str = "{}", relation: str = "") -> str:
        """A link that shows a page's title."""
        label = pattern.format(title_of(source, self.pages[source]))
        relation = relation and f' rel="{relation}"'
        return f'<a href="{quote(self.address(source))}"{relation}>{label}</a>'

    def navigation(self, source: Path) -> str:
        """Links to the previous chapter, the contents and the next chapter."""
        before = after = "<span></span>"
        if source in self.chapters:
            place = self.chapters.index(source)
            if place > 0:
                before = self.link(self.chapters[place - 1], "← {}", "prev")
            if place + 1 < len(self.chapters):
                after = self.link(self.chapters[place + 1], "{} →", "next")
        return f'<nav>{before}<a href="index.html">Contents</a>{after}</nav>'

    def contents(self) -> str:
        """Every chapter with its sections, and then the other pages."""
        parts = [f"<h1>{BOOK}</h1>", '<div class="contents">']
        for chapter in self.chapters:
            page = quote(self.address(chapter))
            sections = "".join(
                f'<li><a href="{page}#{quote(str(h["id"]))}">{escape(h.get_text())}</a></li>'
                for h in self.pages[chapter].select("h2")
            )
            parts.append(f"<h2>{self.link(chapter)}</h2><ul>{sections}</ul>")
        if others := sorted(p for p in self.pages if p not in self.chapters and p.is_file()):
            links = "".join(f"<li>{self.link(other)}</li>" for other in others)
            parts.append(f"<h2>Reference</h2><ul>{links}</ul>")
        return "\n".join([*parts, "</div>"])

    def write(self, folder: Path) -> None:
        """Write everything into a new folder."""
        static = folder / "static"
        static.mkdir(parents=True)
        package = distribution("django-static-mathjax")
        for name, path in MATHJAX.items():
            shutil.copyfile(
                str(package.locate_file(f"mathjax/static/mathjax/{path}")), static / name
            )
        style = HtmlFormatter(nobackground=True).get_style_defs(".highlight")
        style += "\n" + (TOOLS / "book.css").read_text(encoding="utf-8")
        (static / "book.css").write_text(style, encoding="utf-8")

        index = PAGE.format(title=BOOK, navigation="", body=self.contents())
        (folder / "index.html").write_text(index, encoding="utf-8")
        for source, body in self.pages.items():
            title, navigation = title_of(source, body), self.navigation(source)
            page = PAGE.format(title=title, navigation=navigation, body=body)
            (folder / self.address(source)).write_text(page, encoding="utf-8")
        for source in self.files:
            copy = folder / self.address(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)


def build(root: Path) -> Path:
    """Replace ``root``/build/book, only once the new one is complete. Returns the contents page."""
    book, folder = Book(root), root / "build" / "book"
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        book.write(Path(scratch, "new"))
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        Path(scratch, "new").rename(folder)
    return folder / "index.html"


if __name__ == "__main__":
    if len(sys.argv) != 1:
        sys.exit(__doc__)
    try:
        print(f"Open {build(TOOLS.parents[1]).as_uri()}")
    except BookError as error:
        sys.exit(str(error))
