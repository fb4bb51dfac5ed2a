"""A table as plain text and Markdown."""

import re

from sqr._output import aligned, one_line

from .layout import Entry, Table

_TERMINAL_WIDTH = 110


def _beside(entry: Entry) -> str:
    return entry.published and f"{entry.published} {entry.z:>5}{'*' if entry.differs else ' '}"


def _body(table: Table, published_name: str) -> list[list[str]]:
    """Each row, and under it the published one."""
    lines, under = [], [*[""] * (len(table.stubs) - 1), published_name]
    for row, stubs in zip(table.rows, table.shown_stubs(), strict=True):
        lines.append([*stubs, *(entry.text for entry in row.entries), *[row.remark] * table.has_remarks])
        if any(entry.published for entry in row.entries):
            lines.append([*under, *map(_beside, row.entries), *[""] * table.has_remarks])
    return lines


def as_text(table: Table) -> str:
    spare, width = [""] * table.has_remarks, len(table.columns)
    groups = [*[""] * len(table.stubs), *(text for group in table.groups for text in [group] + [""] * (width - 1))]
    header = [*[groups + spare] * any(table.groups), [*table.stubs, *table.columns * len(table.groups), *spare]]
    lines = aligned(header + _body(table, "  published"), left=len(header[0]))
    rule = "-" * max(map(len, lines))
    if len(rule) > _TERMINAL_WIDTH and len(table.groups) > 1:
        return "\n\n".join(as_text(table.only(group)) for group in range(len(table.groups)))
    return "\n".join([one_line(table.title), rule, *lines[: len(header)], rule, *lines[len(header) :], rule])


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", one_line(text))


def as_markdown(table: Table) -> str:
    columns = [f"{column}, {group}" if group else column for group in table.groups for column in table.columns]
    header = [*table.stubs, *columns, *[""] * table.has_remarks]
    lines = [
        "| " + " | ".join(map(markdown_text, row)) + " |" for row in [header, *_body(table, "\N{EN DASH} published")]
    ]
    return "\n".join([f"**{markdown_text(table.title)}**", "", lines[0], "|---" * len(header) + "|", *lines[1:]])
