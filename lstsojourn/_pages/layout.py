"""A page as one file of HTML."""

import base64
import re
from collections.abc import Iterable, Sequence
from importlib import resources

from .._core.table import Table, as_shown
from .markup import code, table_in_html, text
from .page import Page, Picture, Recipe, Section
from .recipes import MODEL_FILE

# Even if some text were to pass for markup, the browser would run nothing and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SVG = "image/svg+xml"
# A model with more characters or lines than this gets a box that scrolls, and small print.
_LENGTHY = 2500
_MANY_LINES = 60
# Even in small print, one with more characters than this would fill over three sheets.
_SWAMPING = 30_000
_ROWS_OF_NUMBERS = re.compile(r"(?m)^((?: +[-+.\de, ]+\n){2})(?: +[-+.\de, ]+\n)+")


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _paragraphs(words: Iterable[str]) -> list[str]:
    return [f"<p>{text(paragraph)}</p>" for paragraph in words]


def _steps(steps: Iterable[tuple[str, str]]) -> list[str]:
    parts = []
    for words, lines in steps:
        parts += _paragraphs([words])
        if lines:
            parts.append(f"<pre><code>{code(lines)}</code></pre>")
    return parts


def _part(heading: str, body: Sequence[str], name: str = "") -> list[str]:
    opening = f'<section id="{name}">' if name else "<section>"
    return [opening, f"<h2>{text(heading)}</h2>", *body, "</section>"]


def _header(page: Page, sentence: str) -> list[str]:
    parts = [f'<header class="{page.headline.tone}">', f"<h1>{sentence}</h1>", *_paragraphs(page.lead)]
    if page.cautions:
        which = "the caution" if len(page.cautions) == 1 else f"the {len(page.cautions):,} cautions"
        parts.append(f'<p>Read <a href="#cautions">{which}</a> before you act on this.</p>')
    return [*parts, "</header>"]


def _figure(picture: Picture) -> str:
    image = f'<img alt="{text(picture.description)}" src="{_address(_SVG, picture.wide or picture.narrow)}">'
    caption = f"<figcaption>{text(picture.caption)}</figcaption>"
    if picture.wide is None:
        return f"<figure>{image}{caption}</figure>"
    on_a_phone = f'<source media="screen and (max-width: 600px)" srcset="{_address(_SVG, picture.narrow)}">'
    return f'<figure class="wide"><picture>{on_a_phone}{image}</picture>{caption}</figure>'


def _sections(sections: Sequence[Section], cautions: Sequence[str]) -> list[str]:
    """A note that an earlier table has given is left out, and so is one that a caution gives."""
    said: set[str] = set()
    parts = []
    for heading, table, entries, paragraphs, steps in sections:
        body = []
        if entries:
            body += ["<dl>", *(f"<dt>{text(label)}</dt><dd>{text(words)}</dd>" for label, words in entries), "</dl>"]
        if table is not None:
            shown = as_shown(table)
            notes = [note for note in shown.notes if note not in said and not any(note in c for c in cautions)]
            said.update(notes)
            body += table_in_html(Table(shown.columns, shown.rows, notes), heading)
        parts += _part(heading, [*body, *_paragraphs(paragraphs), *_steps(steps)])
    return parts


def _cautions(cautions: Sequence[str]) -> list[str]:
    if not cautions:
        return []
    items = (f"<li>{text(caution)}</li>" for caution in cautions)
    return _part("Cautions", ["<ul>", *items, "</ul>"], "cautions")


def _model(toml: str) -> list[str]:
    address = _address("application/toml", toml.encode(errors="replace"))
    words = f'The model is <a download="{MODEL_FILE}" href="{address}">{MODEL_FILE}</a>, which is part of this page.'
    if len(toml) > _SWAMPING:
        words += " It is too long to show whole, so save it from that link."
        toml = _ROWS_OF_NUMBERS.sub(r"\1    ...\n", toml)
        if len(toml) > _SWAMPING:
            toml = toml[:_SWAMPING] + "\n..."
    is_lengthy = len(toml) > _LENGTHY or toml.count("\n") > _MANY_LINES
    kind = ' class="lengthy" tabindex="0"' if is_lengthy else ""
    return [f"<p>{words}</p>", f'<pre id="model"{kind}>{code(toml)}</pre>']


def _recipe(recipe: Recipe) -> list[str]:
    body = _steps(recipe.steps)
    if recipe.model:
        body += _model(recipe.model)
    return _part("How to reproduce it", body, "reproduce")


def in_html(page: Page) -> bytes:
    sentence = text(f"{page.headline.words}.")
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{sentence}</title>",
        f"<style>\n{style}</style>",
        "</head>",
        "<body><main>",
        *_header(page, sentence),
        '<div class="pictures">',
        *map(_figure, page.pictures),
        "</div>",
        *_sections(page.sections, page.cautions),
        *_cautions(page.cautions),
        *_part("How the answer was found", _paragraphs(page.method), "method"),
        *_recipe(page.recipe),
        "</main></body>",
        "</html>\n",
    ]
    return "\n".join(lines).encode(errors="backslashreplace")
