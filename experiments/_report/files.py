"""Writing a run's folder, and printing its tables."""

import base64
import json
from pathlib import Path

import jinja2
import yaml

from sqr._output import csv_text, one_line, say, write_atomically

from .._replication import describe
from .._summary import Results
from .._targets import call
from . import remarks
from .figures import figure_files
from .formats import as_latex, as_markdown, as_text, markdown_text
from .layout import Table, frame_table, paired_tables, summary_tables

_FLOATS = "%.10g"
_TROUBLES_PRINTED = 5


def _page(results: Results, title: str, tables: list[Table], files: dict[str, str | bytes]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("page.html").render(
        title=title,
        notes=remarks.notes(results),
        agreement=remarks.agreement(results),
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


def write_report(results: Results, out: Path) -> int:
    """Returns the exit status."""
    config, status = results.config, int(results.count("failed") > 0 or results.missing > 0)
    title, tables = (config["title"] or results.record["study"], summary_tables(results) + paired_tables(results))
    frames = {"replications": results.replications, "summary": results.summary, "times": results.times}
    optional = {"paired": results.paired, "comparison": results.comparison.drop(columns="table")}
    frames |= {name: frame for name, frame in optional.items() if len(frame)}
    for name, spec in config["analyses"].items():
        try:
            frame = call(spec, {"summary": results.summary, "replications": results.replications, "axes": results.axes})
            tables += [frame_table(name, frame)] if len(frame) else []
            frames.setdefault(name, frame)
        except Exception as error:  # the results must still be written
            say(f"Analysis {name} failed: {one_line(describe(error))}")
            status = 1

    closing = [*remarks.notes(results), *remarks.agreement(results)]
    files: dict[str, str | bytes] = {f"{name}.csv": csv_text(frame, _FLOATS) for name, frame in frames.items()}
    files["config.yaml"] = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
    files["tables.tex"] = (
        "\n\n".join([f"% Needs \\usepackage{{booktabs}}. {remarks.LEGEND}", *map(as_latex, tables)]) + "\n"
    )
    listed = "\n".join(f"- {markdown_text(line)}" for line in closing)
    files["tables.md"] = "\n\n".join([f"# {markdown_text(title)}", *map(as_markdown, tables), listed]) + "\n"
    files |= figure_files(results)
    files["report.html"] = _page(results, title, tables, files)
    _replace_files(out, files, results.record["provenance"])

    troubles = remarks.troubles(results, str(out))
    for where, message, command in troubles[:_TROUBLES_PRINTED]:
        say(f"{one_line(where)}: {one_line(message)}\n  replay it with: {command}")
    more = len(troubles) - _TROUBLES_PRINTED
    say(f"Wrote {out / 'report.html'}" + (f", which lists {more} more messages." if more > 0 else "."))
    print("\n\n".join([*map(as_text, tables), "\n".join(map(one_line, closing))]), flush=True)
    return status
