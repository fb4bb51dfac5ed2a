"""A table as LaTeX floats, which need only booktabs."""

import html
import math
import re
import textwrap

from sqr._output import one_line

from .layout import Table

_MOST_ROWS = 55  # fill a page; a longer table is continued in another float
_NARROW_PAGE = 345  # points: the text of LaTeX's article class
_LETTER, _GAP = 3.7, 8  # points, at the tables' size
_HEADING = 14  # letters in a line of a column's heading: about an entry's
_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\, these would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{LESS-THAN OR EQUAL TO}": r"$\le$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$",
    "\N{MINUS SIGN}": "$-$",
    "\N{INFINITY}": r"$\infty$",
    "\N{SCRIPT SMALL L}": r"$\ell$",
    **{chr(ord("\N{SUBSCRIPT ZERO}") + digit): f"$_{digit}$" for digit in range(10)},
}
_GREEK = (  # pdflatex reads accented Latin letters, but none of these. The capitals that it lacks look like Latin ones
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SPECIAL |= {html.unescape(f"&{name};"): f"$\\{name}$" for name in _GREEK.split()}


def _text(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in one_line(text))


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _aligned(texts: list[str]) -> list[str]:
    """A right-aligned column's entries, padded so that their decimal points line up."""
    errors = [len(match[1]) if (match := re.fullmatch(r"\S+ \(([\d.]+)\)", text)) else None for text in texts]
    longest = max(filter(None, errors), default=0)
    padding = [rf"\phantom{{{'0' * (longest - length)}}}" if length and length < longest else "" for length in errors]
    return [re.sub(r"^-(?=\d)", "$-$", _text(text)) + pad for text, pad in zip(texts, padding, strict=True)]


def _heading(text: str) -> str:
    lines = textwrap.wrap(one_line(text), _HEADING, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack{" + r"\\".join(map(_text, lines)) + "}" if len(lines) > 1 else _text(text)


def _is_too_wide(table: Table) -> bool:
    cells = ([*row.stubs, *(entry.text for entry in row.entries), row.remark] for row in table.rows)
    widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return sum(_LETTER * width + _GAP for width in widths if width) > _NARROW_PAGE


def _narrowed(table: Table) -> list[Table]:
    """As it is if it fits the page; else with its groups stacked, and then its columns dealt out to several."""
    if not _is_too_wide(table):
        return [table]
    table, count = table.stacked() if len(table.groups) > 1 else table, len(table.columns)
    for most in (math.ceil(count / parts) for parts in range(1, count + 1)):
        narrow = [table.with_columns(slice(start, start + most)) for start in range(0, count, most)]
        if not any(map(_is_too_wide, narrow)):
            return narrow
    return [table]


def _header(table: Table) -> list[str]:
    stubs, width, spare = len(table.stubs), len(table.columns), [""] * table.has_remarks
    centred = [rf"\multicolumn{{1}}{{c}}{{{_heading(column)}}}" for column in table.columns * len(table.groups)]
    lines = [_line([*map(_text, table.stubs), *centred, *spare])]
    if any(table.groups):
        spans = [rf"\multicolumn{{{width}}}{{c}}{{{_text(group)}}}" for group in table.groups]
        rules = [rf"\cmidrule(lr){{{stubs + 1 + k * width}-{stubs + (k + 1) * width}}}" for k in range(len(spans))]
        lines = [_line([*[""] * stubs, *spans, *spare]), " ".join(rules), *lines]
    return lines


def _float(table: Table, caption: str, label: str) -> str:
    columns = [
        _aligned([entry.text for entry in column]) for column in zip(*(r.entries for r in table.rows), strict=True)
    ]
    rows = []
    for at, (row, stubs) in enumerate(zip(table.rows, table.shown_stubs(), strict=True)):
        rows += [r"\addlinespace[2pt]"] * table.starts_group(at)
        rows.append(
            _line([*map(_text, stubs), *(column[at] for column in columns), *[_text(row.remark)] * table.has_remarks])
        )
    return "\n".join(
        [
            r"\begin{table}[htp]",
            rf"\caption{{{_text(caption)}}}",
            rf"\label{{tab:{label}}}",
            r"\centering\scriptsize\setlength{\tabcolsep}{4pt}\smallskip",
            rf"\begin{{tabular}}{{{'l' * len(table.stubs)}{'r' * len(columns)}{'l' * table.has_remarks}}}",
            r"\toprule",
            *_header(table),
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def as_latex(table: Table, name: str, subject: str) -> str:
    """A table that has no number in a paper gets the study's `subject` before its own title."""
    title, numbered = re.subn(r"^Table [^:]+: ", "", table.title)  # LaTeX numbers it
    title, label = title if numbered else f"{subject}: {title}".removesuffix(": "), re.sub(r"[^A-Za-z0-9]+", "-", name)
    first, *others = (part for narrow in _narrowed(table) for part in narrow.in_parts(_MOST_ROWS))
    floats = [_float(first, f"{title}. {table.legend}".strip(". ") + ".", label)]
    floats += [_float(part, f"{title} (continued).", f"{label}-part{k}") for k, part in enumerate(others, start=2)]
    return "\n\n".join(floats)
