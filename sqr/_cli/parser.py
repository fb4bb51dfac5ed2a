"""The commands and their options. Nothing slow is imported here."""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__, conf
from .._output import InputError

_EXAMPLE = """example:
  sqr run study=tables n=200 p=[100,400] noise=[t,cauchy] noise.t.df=3 quantile=0.3 \\
          method=[qr_lasso,sqr_scad_gaussian] reps=50 seed=1 n_jobs=2 out=my/run
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with the next option.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _choices(plugins: Path | None) -> str:
    lines = (f"{group}: {', '.join(conf.choices(group, plugins))}" for group in conf.GROUPS)
    return "\n".join(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="      ") for line in lines)


def _add_study_commands(commands: Any, plugins: Path | None) -> None:
    def add(name: str, purpose: str, **options: Any) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose, **options)
        command.set_defaults(module="studies")
        return command

    epilog = f"choices:\n{_choices(plugins)}\n\n{_EXAMPLE}"
    run = add("run", "run a simulation study", epilog=epilog, formatter_class=argparse.RawDescriptionHelpFormatter)
    data = add("data", "download the data that a study needs (by default, study=eqtl)")
    for command in (run, data):
        command.add_argument("overrides", nargs="*", metavar="key=value", help="a list, [a,b], is an axis of the grid")
        command.add_argument("--config-dir", type=Path, metavar="DIR", help="a folder with your own configs and code")
    run.add_argument("--cfg", action="store_true", help="print the resolved config, and stop")
    run.add_argument("--dry-run", action="store_true", help="count what is stored and what is still to run, and stop")
    run.add_argument(
        "--then",
        action="append",
        default=[],
        metavar="STUDY",
        help="run this study next, with the same reps, seed and way of running, if its data is at hand",
    )
    report = add("report", "write a run's tables and figures again, from its store")
    merge = add("merge", "put the shards of a run together, and write its report")
    merge.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="each written by sqr run shard=K/N")
    merge.add_argument("--out", required=True, type=Path, metavar="DIR")
    replay = add("replay", "run one replication in the foreground, with its traceback")
    for command in (report, replay):
        command.add_argument("folder", type=Path)
        command.add_argument("--config-dir", type=Path, metavar="DIR", help="where your code is now, if it has moved")
    replay.add_argument("cell", help="as the report prints it")
    replay.add_argument("rep", type=int)
    add("init", "write a small working study to start from").add_argument("folder", type=Path)


def _separator(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("it must be one character, 'tab' or 'space'")
    return text


def _megabytes(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or float(text) == 0:
        raise argparse.ArgumentTypeError("it must be a number above 0")
    return float(text)


def _rows(text: str) -> list[range]:
    ends = [re.fullmatch(r"([1-9][0-9]*)(?:-([1-9][0-9]*))?", part) for part in text.split(",")]
    ranges = [range(int(end[1]), int(end[2] or end[1]) + 1) for end in ends if end]
    if len(ranges) < len(ends) or not all(ranges):
        raise argparse.ArgumentTypeError("it must be a row's number, from 1, or a range such as 200-230")
    return ranges


def _row(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("it must be a row's number, or 0 for no header")
    return int(text)


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="text (also compressed), .xlsx, .dta, .rda, .rds or Parquet; - is standard input")
    add = command.add_argument_group("reading the file (needed only when a message asks)").add_argument
    add("--transpose", action="store_true", help="the file has a row for each variable, named in its first column")
    add("--sheet", metavar="NAME", help="of a workbook; or the data frame of an .rda file")
    add("--encoding", metavar="NAME")
    add("--sep", type=_separator, metavar="CHARACTER")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    add("--header-row", type=_row, metavar="N", help="the row of the names, from 1; 0 numbers the columns instead")
    add("--skip-rows", type=_rows, nargs="+", action="extend", default=[], metavar="N", help="such as 2 200-230")
    add(
        "--na",
        type=str.strip,
        action="append",
        default=[],
        metavar="WORD",
        help="one more way to write a missing value",
    )
    add(
        "--max-mb",
        type=_megabytes,
        default=2000,
        metavar="MB",
        help="refuse a file that unpacks to more (default: 2000)",
    )


def _add_model_commands(commands: Any) -> None:
    purpose = "fit a sparse quantile regression to a table, by cross-validation"
    fit = commands.add_parser("fit", help=purpose, description=purpose)
    fit.set_defaults(module="fitting")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    fit.add_argument("--target", required=True, metavar="COLUMN")
    fit.add_argument("--quantile", **several, metavar="Q", help="one or several (default: 0.5)")
    fit.add_argument("--penalty", default="scad", help="scad (default), l1, mcp, capped_l1 or adaptive")
    fit.add_argument(
        "--kernel",
        default="gaussian",
        help="gaussian (default), uniform, laplacian, logistic, epanechnikov or triangular",
    )
    fit.add_argument(
        "--l1-ratio", **several, metavar="R", help="elastic net: 1 (default) to 0, ridge; several are compared"
    )
    fit.add_argument("--positive", action="store_true", help="allow no negative coefficient, but for the intercept")
    fit.add_argument(
        "--group-categories", action="store_true", help="a text column's indicators enter or leave together"
    )
    fit.add_argument("--alpha", help="a number, auto or pivotal, in place of the cross-validated alpha")
    fit.add_argument(
        "--calibrate", action="store_true", help="shift the intercept so that the right share of new rows falls below"
    )
    fit.add_argument("--weights", metavar="COLUMN")
    fit.add_argument("--keep", **several, metavar="COLUMN", help="leave these unpenalised")
    fit.add_argument("--drop", **several, metavar="COLUMN", help="leave these out")
    fit.add_argument("--categorical", **several, metavar="COLUMN", help="make indicators of these, whatever they hold")
    fit.add_argument(
        "--where", action="append", default=[], metavar="COLUMN=TEXT", help="fit only the rows with this text"
    )
    fit.add_argument("--drop-missing", action="store_true", help="leave out rows with missing values")
    fit.add_argument(
        "--fill-missing", action="store_true", help="fill them with the median, or a category of their own"
    )
    fit.add_argument("--na-category", action="store_true", help="in every text column, NA is a category")
    fit.add_argument("--intervals", action="store_true", help="95%% bootstrap intervals, taking the selection as given")
    fit.add_argument("--seed", type=int, default=0, help="of the folds and the bootstrap (default: 0)")
    fit.add_argument("--out", type=Path, metavar="DIR", help="write coefficients.csv, model.json and plots here")
    _add_reading_options(fit)

    purpose = "predict from a saved model: a row of CSV for each row of the file"
    predict = commands.add_parser("predict", help=purpose, description=purpose)
    predict.set_defaults(module="predicting")
    predict.add_argument("model", type=Path, help="model.json, or its folder")
    predict.add_argument(
        "--allow-missing", action="store_true", help="leave the prediction empty where a value is missing"
    )
    predict.add_argument("--out", type=Path, metavar="FILE", help="write here instead of to standard output")
    _add_reading_options(predict)


def parse(argv: list[str]) -> argparse.Namespace:
    argv = ["--na= --" if word == "--na=--" else word for word in argv]  # argparse would swallow a bare --
    early = _Parser(prog="sqr run", add_help=False)
    early.add_argument("--config-dir", type=Path)
    parser = _Parser(prog="sqr", description="Sparse smoothed quantile regression, and simulation studies of it.")
    parser.add_argument("--version", action="version", version=f"sqr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    _add_study_commands(commands, early.parse_known_args(argv)[0].config_dir)
    _add_model_commands(commands)
    arguments, rest = parser.parse_known_args(argv)
    arguments.argv = argv
    if "overrides" in arguments:  # they may stand on both sides of an option
        arguments.overrides += [word for word in rest if not word.startswith("-")]
        rest = [word for word in rest if word.startswith("-")]
    if arguments.command == "run" and {"-m", "--multirun"} & set(rest):
        raise InputError(conf.NO_SWEEPER)
    if rest:
        commands.choices[arguments.command].error(f"unknown argument {rest[0]}")
    return arguments
