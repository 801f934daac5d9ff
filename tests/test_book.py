"""The static book, built from a small repository."""

import os
import shutil
import subprocess
from urllib.parse import unquote

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools import book

FIRST = r"""# 1. First

[next](02_second.ipynb#Why-not?), [guide](../docs/guide.md#more-words), [data](../data/a%20b.csv),
[folder](../data), [away](https://example.org/x.ipynb), and $a_1 < b_1 \ast c$.

> **Lemma.**
>
> $$
> \begin{bmatrix} 1 & 2 \\ 3 & 4 \end{bmatrix}
> + x_1
> $$

$$
a_1
- b_1
$$

<details><summary>Answer</summary>

It is **$z^2$**.

```python
assert "$x$"
```

</details>
"""


def store(root, name, *cells):
    nbformat.write(new_notebook(cells=list(cells)), root / "notebooks" / f"{name}.ipynb")


def read(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.fixture
def root(tmp_path):
    for folder in ("notebooks", "docs", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/a b.csv").write_text("1,2\n")
    guide = "# Guide\n\n## More words\n\n[back](../notebooks/01_first.ipynb)\n"
    (tmp_path / "docs/guide.md").write_text(guide)
    code = new_code_cell("raise SystemExit", outputs=[new_output("stream", text="stored")])
    store(tmp_path, "01_first", new_markdown_cell(FIRST), code)
    store(tmp_path, "02_second", new_markdown_cell("# 2. Niño\n\n## Why not?"))
    store(tmp_path, "scratch", new_markdown_cell("# Not a chapter"))
    return tmp_path


def test_contents_and_neighbours(root):
    index = book.build(root)
    titles = [link.text for link in read(index).select("main a")]
    assert titles == ["1. First", "2. Niño", "Why not?", "Guide"]
    first, second = (read(index.with_name(n)) for n in ("01_first.html", "02_second.html"))
    assert first.select_one("[rel=next]")["href"] == "02_second.html"
    assert second.select_one("[rel=prev]")["href"] == "01_first.html"
    assert not first.select("[rel=prev]") and not second.select("[rel=next]")


def test_every_link_works_in_a_moved_book(root):
    folder = book.build(root).parent.rename(root / "moved")
    outside = []
    for page in folder.glob("*.html"):
        for tag in read(page).select("[href], [src]"):
            path, _, anchor = unquote(tag.get("href") or tag["src"]).partition("#")
            if "//" in path:
                outside.append(path)
                continue
            assert (folder / path).is_file() and not path.endswith((".md", ".ipynb"))
            assert not anchor or read(folder / path).find(id=anchor)
    assert outside == ["https://example.org/x.ipynb"]


def test_stored_outputs_and_folded_answers(root):
    page = read(book.build(root).with_name("01_first.html"))
    assert page.select_one(".output_area pre").text.strip() == "stored"
    answer = page.select_one("details:not([open])")
    assert answer.summary.text == "Answer" and answer.strong.text == r"\(z^2\)"
    assert answer.pre.text.strip() == 'assert "$x$"'


@pytest.mark.parametrize("link", ["03_gone.ipynb", "../docs/guide.md#gone", "../.."])
def test_a_dead_link_is_named_and_the_old_book_kept(root, link):
    index = book.build(root)
    store(root, "02_second", new_markdown_cell(f"# Changed\n\n## Why not?\n\n[x]({link})"))
    with pytest.raises(book.BookError, match=f"02_second.ipynb: {link}"):
        book.build(root)
    assert "Niño" in read(index).text


def test_a_removed_chapter_leaves_no_page(root):
    store(root, "03_third", new_markdown_cell("No heading."))
    page = book.build(root).with_name("03_third.html")
    assert page.exists()
    (root / "notebooks/03_third.ipynb").unlink()
    book.build(root)
    assert not page.exists()


def test_missing_or_broken_notebooks(root):
    with pytest.raises(book.BookError, match="no numbered notebooks"):
        book.build(root / "docs")
    (root / "notebooks/03_cut.ipynb").write_text('{"cells": [')
    with pytest.raises(book.BookError, match="03_cut.ipynb is not a notebook"):
        book.build(root)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_typesets_the_mathematics_from_a_file(root):
    store(root, "03_all", new_markdown_cell(FIRST), new_markdown_cell(r"$\nosuchcommand$"))
    page = book.build(root).with_name("03_all.html")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --virtual-time-budget=10000 --dump-dom"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={root / 'profile'}", page.as_uri()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
    main = BeautifulSoup(dom, "html.parser").main
    assert len(main.select("mjx-container")) == 5
    assert len(main.select("mjx-container[display]")) == 2
    assert [e["data-mjx-error"] for e in main.select("svg [data-mjx-error]")] == [
        r"Undefined control sequence \nosuchcommand"
    ]
    for typeset in main.select("mjx-container, pre"):
        typeset.extract()
    assert not set(main.text) & set("$\\")
