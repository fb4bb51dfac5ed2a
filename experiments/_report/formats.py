"""A table as plain text, Markdown and LaTeX."""

import re

from sqr._output import aligned, one_line

from .layout import Entry, Table

_TERMINAL_WIDTH = 110
_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\, these would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _beside(entry: Entry) -> str:
    return entry.published and f"{entry.published} {entry.z:>5}{'*' if entry.differs else ' '}"


def _body(table: Table, published_name: str) -> list[list[str]]:
    """Each row, and under it the published one."""
    lines = []
    for row in table.rows:
        lines.append([row.name, *(entry.text for entry in row.entries), *[row.remark] * table.has_remarks])
        if any(entry.published for entry in row.entries):
            lines.append([published_name, *map(_beside, row.entries), *[""] * table.has_remarks])
    return lines


def as_text(table: Table) -> str:
    spare, width = [""] * table.has_remarks, len(table.columns)
    groups = [["", *(text for group in table.groups for text in [group] + [""] * (width - 1)), *spare]]
    header = [*groups * any(table.groups), ["", *table.columns * len(table.groups), *spare]]
    lines = aligned(header + _body(table, "  published"), left=len(header[0]))
    rule = "-" * max(map(len, lines))
    if len(rule) > _TERMINAL_WIDTH and len(table.groups) > 1:
        return "\n\n".join(as_text(table.only(group)) for group in range(len(table.groups)))
    return "\n".join([one_line(table.title), rule, *lines[: len(header)], rule, *lines[len(header) :], rule])


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", one_line(text))


def as_markdown(table: Table) -> str:
    columns = [f"{column}, {group}" if group else column for group in table.groups for column in table.columns]
    header = ["", *columns, *[""] * table.has_remarks]
    lines = [
        "| " + " | ".join(map(markdown_text, row)) + " |" for row in [header, *_body(table, "\N{EN DASH} published")]
    ]
    return "\n".join([f"**{markdown_text(table.title)}**", "", lines[0], "|---" * len(header) + "|", *lines[1:]])


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def as_latex(table: Table) -> str:
    width, spare = len(table.columns), [""] * table.has_remarks

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    header = [line(["", *map(_latex_text, table.columns * len(table.groups)), *spare])]
    if any(table.groups):
        spans = [rf"\multicolumn{{{width}}}{{c}}{{{_latex_text(group)}}}" for group in table.groups]
        rules = [rf"\cmidrule(lr){{{2 + k * width}-{1 + (k + 1) * width}}}" for k in range(len(spans))]
        header = [line(["", *spans, *spare]), " ".join(rules), *header]
    caption, rows = _latex_text(re.sub(r"^Table [^:]+: ", "", table.title)), []  # LaTeX numbers it
    for row in table.rows:
        entries = [re.sub(r"^-(?=\d)", "$-$", _latex_text(entry.text)) for entry in row.entries]
        rows.append(line([_latex_text(row.name), *entries, *[row.remark] * table.has_remarks]))
    return "\n".join(
        [
            r"\begin{table}[htp]",
            rf"\caption{{{caption}}}",
            r"\centering\scriptsize\setlength{\tabcolsep}{4pt}",
            rf"\begin{{tabular}}{{l{'c' * width * len(table.groups)}{'l' * table.has_remarks}}}",
            r"\toprule",
            *header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )
