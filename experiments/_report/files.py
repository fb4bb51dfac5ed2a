"""A run's folder of files, and its tables as text."""

import base64
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
import yaml

from sqr._output import csv_text, one_line, write_atomically

from .._summary import Summary
from . import remarks
from .figures import figure_files
from .formats import as_markdown, as_text, markdown_text
from .latex import as_latex
from .layout import Table, all_tables

_FLOATS = "%.10g"


def _render(template: str, results: Summary, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    said = {
        "title": results.presentation.title,
        "notes": remarks.notes(results),
        "agreement": remarks.agreement(results),
    }
    return environment.get_template(template).render(**said, **values)


def _page(results: Summary, tables: list[Table], files: dict[str, str | bytes]) -> str:
    return _render(
        "page.html",
        results,
        tables=tables,
        figures={
            name.removesuffix(".png"): base64.b64encode(content).decode()
            for name, content in files.items()
            if isinstance(content, bytes) and name.endswith(".png")
        },
        troubles=remarks.troubles(results, "."),
        config=files["config.yaml"],
    )


def _replace_files(out: Path, files: dict[str, str | bytes], provenance: dict[str, object]) -> None:
    """What the last report wrote and this one does not would be stale, so it goes."""
    try:
        earlier = set(json.loads((out / "run.json").read_text())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        earlier = set()
    for path in out.iterdir():
        if path.name in earlier - files.keys() or (path.name.startswith(".") and path.suffix == ".partial"):
            path.unlink()
    write_atomically(out / "run.json", json.dumps({**provenance, "files": sorted(files)}, indent=2) + "\n")
    for name, content in files.items():
        write_atomically(out / name, content)


def _closing(results: Summary) -> list[str]:
    return [*remarks.notes(results), *remarks.agreement(results)]


def write_report(results: Summary, out: Path) -> None:
    tables = all_tables(results)
    frames = {"replications": results.replications, "summary": results.summary, "times": results.times}
    optional = {"paired": results.paired, "comparison": results.comparison.drop(columns="table")}
    frames = results.analyses | frames | {name: frame for name, frame in optional.items() if len(frame)}
    files: dict[str, str | bytes] = {f"{name}.csv": csv_text(frame, _FLOATS) for name, frame in frames.items()}
    config = dict(results.record.config)
    files["config.yaml"] = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
    comments = "\n".join(
        f"% {one_line(line)}" for line in ["Needs \\usepackage{booktabs}.", *remarks.shortfalls(results)]
    )
    floats = (
        as_latex(table, f"{results.record.study}-{number}", results.presentation.title)
        for number, table in enumerate(tables, start=1)
    )
    files["tables.tex"] = "\n\n".join([comments, *floats]) + "\n"
    heading = f"# {markdown_text(results.presentation.title)}"
    listed = "\n".join(f"- {markdown_text(line)}" for line in _closing(results))
    files["tables.md"] = "\n\n".join([heading, *map(as_markdown, tables), listed]) + "\n"
    files |= {} if results.is_one_shard else figure_files(results)
    files["report.html"] = _page(results, tables, files)
    _replace_files(out, files, asdict(results.record.provenance))


def as_plain_text(results: Summary) -> str:
    return "\n\n".join([*map(as_text, all_tables(results)), "\n".join(map(one_line, _closing(results)))])


def as_notebook_html(results: Summary) -> str:
    return _render("notebook.html", results, tables=all_tables(results))
