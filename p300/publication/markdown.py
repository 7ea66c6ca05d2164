"""A section as Markdown, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence

from p300.publication.parts import (
    Block,
    Bullets,
    Figure,
    Heading,
    Note,
    Table,
    columns_of,
    with_blanks,
)
from p300.publication.tables import for_reading, shown

# An underscore inside a word, and a "<" or "&" before a space, mean nothing to Markdown.
_MARKUP = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)")
_TAG = re.compile(r"<(?![\s\d=])")
_OPENS_A_BLOCK = re.compile(r"^(?:\d+(?=[.)](?: |$))|(?=[-+#>=]))")


def as_markdown(title: str, blocks: Iterable[Block]) -> str:
    written = [_block(block) for block in blocks if not isinstance(block, Figure)]
    return "\n\n".join([f"# {_text(title)}", *written]) + "\n"


def _block(block: str | Heading | Note | Bullets | Table) -> str:
    match block:
        case Heading():
            return f"## {_text(block.text)}"
        case Note():
            return f"> {_text(block.text)}"
        case Bullets():
            return "\n".join(f"- {_text(item)}" for item in block.items)
        case Table():
            block = for_reading(block)
            columns = columns_of(block)
            lines = [_row([one.heading for one in columns]), "|" + "---|" * len(columns)]
            lines += [_row(list(map(shown, row, columns))) for row in (*block.rows, *block.footer)]
            parts = (_text(block.caption), "\n".join(lines), _text(block.note))
            return "\n\n".join(filter(None, parts))
    return _text(block)


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _text(text: str) -> str:
    line = with_blanks(" ".join(text.split()), _escaped, "**{}**".format)
    return _OPENS_A_BLOCK.sub(lambda start: f"{start[0]}\\", line)


def _escaped(text: str) -> str:
    return _TAG.sub("&lt;", _MARKUP.sub(r"\\\g<0>", text))
