"""The parts of a report's page. It is one file, with no script and nothing to fetch.

Texts are escaped here, and arguments that are HTML already say so.
"""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files

from sigalg.cli.pictures import Picture
from sigalg.cli.wording import Rows

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, html_parts: Iterable[str]) -> str:
    style = files("sigalg.cli").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>\n{style}</style></head>\n"
        "<body><main>\n" + "\n".join(html_parts) + "\n</main></body></html>\n"
    )


def verdict(tone: str, headline: str, warnings: Iterable[str], html_body: str) -> str:
    """A box in the colour of `tone`: good, fair or poor."""
    listed = "".join(f"<p class=warning>{escape(text)}</p>" for text in warnings)
    return (
        f'<section class="verdict {tone}"><h2>{escape(headline, quote=False)}</h2>'
        f"{html_body}{listed}</section>"
    )


def cards(rows: Rows) -> str:
    """From pairs of a name and a value."""
    items = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in rows)
    return f"<dl class=cards>{''.join(items)}</dl>"


def folded(html_by_title: Mapping[str, str]) -> str:
    folds = [
        f"<details><summary>{escape(title)}</summary>{body}</details>"
        for title, body in html_by_title.items()
    ]
    return "\n".join(["<h2>Details</h2>", *folds])


def gallery(pictures: Iterable[Picture]) -> str:
    figures = [
        f"<figure>{image(picture)}<figcaption>{escape(picture.caption)}</figcaption></figure>"
        for picture in pictures
    ]
    return "<div class=gallery>" + "\n".join(figures) + "</div>"


def image(picture: Picture) -> str:
    content = base64.b64encode(picture.png).decode()
    return f'<img alt="{escape(picture.caption)}" src="data:image/png;base64,{content}">'


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def table(rows: Rows) -> str:
    """The first row is the header."""
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    ]
    return "<div class=scroll><table>" + "\n".join(lines) + "</table></div>"
