"""Give the two READMEs their menus and pictures, which would be clutter in a clone."""

import base64
import html
import json
import re
from pathlib import Path

from sphinx.application import Sphinx

MENU = """
```{toctree}
:hidden:

Tutorial <docs/getting-started>
How to <docs/how-to/index>
Explanations <docs/explanations>
Case studies <case_studies/README>
Reference <docs/reference/index>
Glossary <docs/glossary>
```
"""
NOTEBOOKS = """
```{toctree}
:hidden:
:glob:

[0-9]*
data/README
```
"""
REDIRECT = '<!doctype html><meta http-equiv="refresh" content="0; url=README.html">\n'


def card(notebook: Path, folder: Path) -> str:
    """Write a notebook's richest picture to `folder`, and give the HTML of a link that shows it."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    title = html.escape("".join(cells[0]["source"]).splitlines()[0].lstrip("# "))
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    picture = max(("".join(data.get("image/png", "")) for data in shown), key=len, default="")
    image = ""
    if picture:
        (folder / f"{notebook.stem}.png").write_bytes(base64.b64decode(picture))
        image = f'<img src="{notebook.stem}.png" alt="">'
    return f'<a href="{notebook.stem}.html">{image}<span>{title}</span></a>'


def gallery(app: Sphinx) -> str:
    """Give the cards of all the notebooks."""
    folder = app.outdir / "case_studies"
    folder.mkdir(parents=True, exist_ok=True)
    cards = (card(x, folder) for x in sorted(app.srcdir.glob("case_studies/*.ipynb")))
    return f'<div class="gallery">{"".join(cards)}</div>\n\n'


def add_menus(app: Sphinx, page: str, source: list[str]) -> None:
    """Extend a page's text as it is read."""
    if page == "README":
        source[0] += MENU
    elif page == "case_studies/README":
        table = re.compile(r"^(?=\|)", re.MULTILINE)
        source[0] = table.sub(lambda _: gallery(app), source[0], count=1) + NOTEBOOKS


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Lead from index.html, where browsers and servers look, to the front page."""
    if error is None:
        (app.outdir / "index.html").write_text(REDIRECT, "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect to Sphinx."""
    app.connect("source-read", add_menus)
    app.connect("build-finished", add_index)
    return {"parallel_read_safe": True}
