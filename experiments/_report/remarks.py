"""The sentences that go with the tables: what ran, what went wrong, and what agrees."""

import shlex

from .._summary import AGREEMENT, Results
from .names import label, setting_text

LEGEND = "Entries are means, with standard errors in parentheses."
COMPARISON_LEGEND = f"After a published value: ours minus it, in combined standard errors; * marks over {AGREEMENT:g}."


def notes(results: Results) -> list[str]:
    low, high = (extreme(cell["reps"] for cell in results.record["cells"]) for extreme in (min, max))
    lines = [f"{low if low == high else f'{low} to {high}'} replications of each setting. {LEGEND}"]
    lines += [COMPARISON_LEGEND] * (not results.comparison.empty)
    lines += [f"{label(results, 'method', method)} ran on {note}." for method, note in results.notes]
    if imprecise := results.record.get("imprecise"):
        lines.append(f"{imprecise} settings reached max_reps before precision={results.config['precision']}.")
    if results.missing:
        lines.append(f"INCOMPLETE: {results.missing} fits have not run. Repeat the `sqr run` command to finish.")
    return [*lines, f"{results.count('failed')} fits failed, and {results.count('warned')} warned."]


def troubles(results: Results, folder: str) -> list[tuple[str, str, str]]:
    """Where each message came up, the message, and the command that replays its first case. Failures first."""
    return [
        (
            f"{setting_text(results, t.cell['labels'], list(t.cell['labels']))}: {len(t.reps)} {t.kind}",
            t.message,
            f"sqr replay {shlex.quote(folder)} {t.cell['key'][:10]} {t.reps[0]}",
        )
        for t in sorted(results.troubles, key=lambda t: t.kind)
    ]


def agreement(results: Results) -> list[str]:
    comparison = results.comparison
    if comparison.empty:
        return ["No cell has the settings of a published one."] * bool(results.config["published"])
    lines = [
        f"{label(results, 'method', str(method))}: {agrees.sum()} of {len(agrees)}"
        for method, agrees in comparison.groupby("method", sort=False)["agrees"]
    ]
    total = f"{comparison['agrees'].sum()} of {len(comparison)} cells agree with the published values"
    return [*lines, f"{total}, within {AGREEMENT:g} combined standard errors."]
