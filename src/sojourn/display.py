"""What a notebook shows for a model or a solution."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

MOST_ROWS = 60
_MOST_CHARACTERS = 200
_LEFT = 'style="text-align: left"'


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    shown = list(islice(rows, MOST_ROWS + 1))
    if len(shown) > MOST_ROWS:
        shown[-1] = ["..."]
    lines = [f"<caption {_LEFT}>{escape(caption)}</caption>"] if caption else []
    for tag, cells in [("th", header), *(("td", row) for row in shown)]:
        inner = "".join(f"<{tag} {_LEFT}>{escape(_cut(str(cell)))}</{tag}>" for cell in cells)
        lines += [f"<tr>{inner}</tr>"] if cells else []
    return f"<table>{''.join(lines)}</table>"


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."


def model_html(spec: Mapping[str, Any]) -> str:
    """A table for each section, with a column for each key that its entries have."""
    return "".join(_section(name, content) for name, content in spec.items())


def _section(title: str, content: Any) -> str:
    if isinstance(content, list):
        content = dict(enumerate(content))
    if not isinstance(content, Mapping):
        return html_table((), [[title, content]])
    entries = {k: v if isinstance(v, Mapping) else {"value": v} for k, v in content.items()}
    keys = list(dict.fromkeys(key for entry in entries.values() for key in entry))
    rows = ([name, *(_cell(entry.get(k, "")) for k in keys)] for name, entry in entries.items())
    return html_table([title, *keys], rows)


def _cell(value: Any) -> str:
    if isinstance(value, Mapping):
        parts = (_cell(v) if k == "then" else f"{k}: {_cell(v)}" for k, v in value.items())
        return ", ".join(parts)
    if isinstance(value, list | tuple):
        return "; ".join(map(_cell, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
