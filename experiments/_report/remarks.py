"""The sentences that go with the tables: what ran, what went wrong, and what agrees."""

import shlex

from .._summary import AGREEMENT, FAILED, METRIC_FAILED, WARNED, Summary
from .names import label, setting_text

COMPARISON_LEGEND = f"After a published value: ours minus it, in combined standard errors; * marks over {AGREEMENT:g}."


def legend(results: Summary) -> str:
    """What a table's entries are."""
    low, high = min(results.record.reps), max(results.record.reps)
    count = f"{low:,} replication{'s' * (low > 1)}" if low == high else f"{low:,} to {high:,} replications"
    if results.presentation.statistic == "median":
        return f"Entries are medians of {count}, with bootstrap standard errors in parentheses."
    return f"Entries are means of {count}, with standard errors in parentheses."


def shortfalls(results: Summary) -> list[str]:
    """What these results lack."""
    lines, shards = (
        [f"Analysis {name} failed: {error}" for name, error in results.failed_analyses.items()],
        results.record.shards,
    )
    if shards and results.is_one_shard:
        lines.append(f"This is shard {shards.held[0]} of {shards.count}; `sqr merge` puts them together.")
    elif shards and shards.missing:
        named = ", ".join(f"{number}/{shards.count}" for number in shards.missing)
        lines.append(f"INCOMPLETE: missing shard {named}. Run what is missing, and merge again.")
    if results.missing:
        again = ", in each unfinished shard, and merge again" if shards and shards.is_merged else " to finish"
        lines.append(f"INCOMPLETE: {results.missing} fits have not run. Repeat the `sqr run` command{again}.")
    return lines


def tally(results: Summary) -> str:
    of_metrics = f" A metric failed on {count} fits." if (count := results.count(METRIC_FAILED)) else ""
    return f"{results.count(FAILED)} fits failed, and {results.count(WARNED)} warned.{of_metrics}"


def notes(results: Summary) -> list[str]:
    record = results.record
    lines = [legend(results)]
    lines += [COMPARISON_LEGEND] * (not results.comparison.empty)
    lines += [f"{label(results, 'method', method)} ran on {note}." for method, note in results.notes]
    lines += filter(None, [results.presentation.note])
    if record.imprecise:
        lines.append(f"{record.imprecise} settings reached max_reps before precision={record.precision}.")
    return [*lines, *shortfalls(results), tally(results)]


def troubles(results: Summary, folder: str) -> list[tuple[str, str, str]]:
    """Where each message came up, the message, and the command that replays its first case. Failures first."""
    return [
        (
            setting_text(results, t.cell.labels, list(t.cell.labels))
            + (f": metric {t.metric} failed on {len(t.reps)}" if t.metric else f": {len(t.reps)} {t.kind}"),
            t.message,
            f"sqr replay {shlex.quote(folder)} {t.cell.key[:10]} {t.reps[0]}",
        )
        for t in sorted(results.troubles, key=lambda t: t.kind)
    ]


def agreement(results: Summary) -> list[str]:
    comparison = results.comparison
    if comparison.empty:
        which = "" if results.presentation.statistic == "mean" else " that is a median"
        return [f"No cell has the settings of a published one{which}."] * results.presentation.has_published
    lines = [
        f"{label(results, 'method', str(method))}: {agrees.sum()} of {len(agrees)}"
        for method, agrees in comparison.groupby("method", sort=False)["agrees"]
    ]
    total = f"{comparison['agrees'].sum()} of {len(comparison)} cells agree with the published values"
    return [*lines, f"{total}, within {AGREEMENT:g} combined standard errors."]
