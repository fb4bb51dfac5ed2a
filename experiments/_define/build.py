"""The edge: a request becomes a frozen, checked `Study`, or is refused before any of its work starts."""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import yaml

from sqr import conf
from sqr._output import InputError, say

from .._execute.fitting import check_estimator
from .._execute.seeding import globals_restored
from .._execute.simulation import Simulation
from .._privacy import shareable
from .._report.figures import KINDS
from . import checks
from .code import Code
from .compose import Config
from .download import Download, require_data
from .fingerprint import Fingerprints, digest, file_digest
from .grid import Grid, Point, count
from .overrides import Override
from .published import PublishedTable
from .references import References, axes_of
from .request import MACHINERY, Request, load
from .study import (
    Cell,
    Cluster,
    Execution,
    Hashes,
    Metric,
    Presentation,
    Replications,
    Setting,
    Shard,
    Study,
    targets_of,
)
from .targets import LIVE_MARK, Target

_NOT_OF_A_SETTING = (
    *("metric", "main_metric", "statistic", "baseline", "published", "published_as"),
    *("title", "note", "labels", "table", "figures", "analyses"),
)
# Every fit passes through the first, and every metric's value through the second.
_FITTING, _SCORING = "sqr.experiments._execute.fitting.fit_method", "sqr.experiments._execute.replication.score"
_SIMULATION = "sqr.experiments._execute.simulation.Simulation"
_MOST_TRIED = 60  # settings that are drawn once before the run; a fault in another is a recorded failure


def _shared(request: Request) -> Config:
    """With the references resolved that are the same in all settings."""
    for config in (*request.designs.values(), *(variant.config for variant in request.variants)):
        checks.check_keys(config)
    # Scenarios may fill in what the study leaves open, and long axes are slow to resolve beside.
    config = request.variants[0].config
    outside = {key: value for key, value in config.items() if key not in ("design", "coefficients", "noise", "method")}
    is_plain = "${" not in repr(outside)
    return config if is_plain else References(config).config


def shown_config(request: Request) -> Config:
    """For the reader. A reference stays as it is written wherever its value differs between settings."""
    has_scenarios = bool(request.config["scenarios"])
    configs = {name: c if has_scenarios else References(c).config for name, c in request.designs.items()}
    shown = next(iter(configs.values())) | {"design": {name: config["design"] for name, config in configs.items()}}
    return shown | {key: value for key, value in _shared(request).items() if key in _NOT_OF_A_SETTING}


def config_text(request: Request) -> str:
    shown = shown_config(request)
    designs = shown["design"]
    shown["design"] = designs if len(designs) > 1 else next(iter(designs.values()))
    return yaml.safe_dump(shown, sort_keys=False, allow_unicode=True)


def download_of(request: Request) -> Download | None:
    if not (spec := _shared(request)["download"]):
        return None
    if not isinstance(spec, dict) or spec.keys() != {"file", "url", "sha256"}:
        raise InputError("download must have a file, a url and a sha256.")
    return Download(Path(spec["file"]), str(spec["url"]), str(spec["sha256"]))


def title_of(request: Request) -> str:
    return _shared(request)["title"] or request.study


def folder_of(request: Request) -> Path:
    """Only a study as it is defined goes to results/, which is committed."""
    config = _shared(request)
    if config["out"]:
        return Path(str(config["out"])).expanduser()
    if config["shard"]:
        return Path("runs", request.study, "shard-" + str(config["shard"]).replace("/", "-of-"))
    changed = any(key.partition(".")[0] not in MACHINERY for key in request.overridden)
    return Path("runs" if changed else "results", request.study)


def _execution(config: Config) -> Execution:
    backend, cluster = config["backend"], None
    if backend["name"] == "dask":
        if not backend["address"]:
            raise InputError(
                "backend=dask needs the scheduler's address, such as backend.address=tcp://127.0.0.1:8786."
            )
        with checks.blaming("backend.timeout and backend.wait_for_workers must be numbers of seconds"):
            cluster = Cluster(str(backend["address"]), float(backend["timeout"]), float(backend["wait_for_workers"]))
    shard = Shard(*map(int, config["shard"].split("/"))) if config["shard"] else None
    return Execution(config["n_jobs"], cluster, config["timeout"], shard, config["keep_coefficients"])


def _where(labels: Mapping[str, Any]) -> str:
    names = list(labels)
    return " ".join(f"{name}={labels[name]}" for name in names[: names.index("method")])


def _makes_own_y(grid: Grid, request: Request) -> Iterator[bool]:
    """For each variant: does its design simulate y? Then no noise applies, and none may label its tables."""
    for variant, references in zip(request.variants, grid.references, strict=True):
        design, noises = Target.from_spec(references.config["design"]), list(references.config["noise"])
        is_own = False
        if not hasattr(design.found, "covariance"):  # those that have one are ours, and give no y
            first_values = {place: values[0] for place, values in references.axes.items() if place[0] == "noise"}
            point = next(grid.points_of(variant, references, next(iter(noises), None), first_values, False))
            with checks.blaming(f"Cannot draw the data for {_where(point.labels)}"):
                is_own = Simulation(point.setting, 0).design_simulates_y()
        if is_own and any(key.partition(".")[0] in ("noise", "coefficients") for key in request.overridden) and noises:
            say(f"The design {variant.design} makes its own y, so noise and coefficients are not used.")
        yield is_own


def _published(request: Request, config: Config, index: str | None, points: list[Point]) -> PublishedTable | None:
    if not config["published"]:
        return None
    is_as_defined = not request.overridden or "published" in request.overridden
    defined = request if is_as_defined else load([Override("study", request.study)], request.plugins)
    table = PublishedTable(
        config["published"],
        request.plugins,
        index,
        config["statistic"],
        defined.config["statistic"],
        config["published_as"],
    )
    table.allow(points if is_as_defined else Grid(defined).points())
    if not request.overridden:
        table.require_known_columns(points)
    return table


def _cells(points: list[Point], published: PublishedTable | None, fingerprints: Fingerprints) -> Iterator[Cell]:
    code_of, content_of = cache(fingerprints.of), cache(file_digest)
    known: dict[int, Any] = {}  # by the id of an object that many points share

    def once(thing: Any, compute: Any) -> Any:
        if id(thing) not in known:
            known[id(thing)] = compute(thing)
        return known[id(thing)]

    def of_targets(targets: Sequence[Target], *more: Any) -> tuple[str, tuple[str, ...]]:
        files = [content_of(file) for target in targets for file in target.files() if Path(file).is_file()]
        return digest([files, *more]), tuple(path for target in targets for path in target.paths())

    def of_setting(s: Setting) -> tuple[str, tuple[str, ...]]:
        # Two functions from Python can have one name, and so one seed. Their paths tell them apart.
        paths = [target.path for target in s.targets]
        return of_targets(s.targets, paths, s.entropy, s.quantile, s.folds, s.n_test, s.n_validation, s.snr)

    def of_one(target: Target, name: str) -> tuple[str, tuple[str, ...]]:
        parameters = {key: value for key, value in target.parameters.items() if key != "file"}
        return of_targets(
            [target], name, target.path.partition(LIVE_MARK)[0], target.index, repr(sorted(parameters.items()))
        )

    def of_metrics(metrics: Mapping[str, Target]) -> tuple[Metric, ...]:
        hashed = {name: of_one(target, "") for name, target in metrics.items()}
        keys = {name: digest([own, code_of((_SCORING, *paths))])[:10] for name, (own, paths) in hashed.items()}
        return tuple(Metric(name, keys[name], target) for name, target in metrics.items())

    for point in points:
        data, data_paths = once(point.setting, of_setting)
        parameters, paths = once(point.method, partial(of_one, name=point.labels["method"]))
        hashes = Hashes(data, parameters, code_of((_SIMULATION, _FITTING, *data_paths, *paths)))
        key = hashlib.sha256((hashes.data + hashes.parameters + hashes.code).encode()).hexdigest()[:20]
        matches = published.matching(point) if published else ()
        yield Cell(key, point.labels, point.setting, point.method, once(point.metrics, of_metrics), hashes, matches)


def define(request: Request, pickles: Mapping[str, bytes] | None = None) -> Study:
    config = _shared(request)
    code = Code(request.plugins, pickles or {})
    with code.loaded(), redirect_stdout(sys.stderr), globals_restored():
        if download := download_of(request):
            require_data(request.study, download)
        checks.check_study(config, request.overridden)
        grid = Grid(request)
        sizes = [count(references.config) for references in grid.references]
        checks.check_size(config, *map(sum, zip(*sizes, strict=True)))
        for references in grid.references:
            checks.check_grid(references.config, partial(conf.choices, plugins=request.plugins))
        points = list(grid.points(list(_makes_own_y(grid, request))))

        shown = shareable(
            {key: value for key, value in shown_config(request).items() if key not in (*MACHINERY, "shard")}
        )
        methods = list(dict.fromkeys(point.labels["method"] for point in points))
        columns = list(dict.fromkeys(key for point in points for key in point.labels))
        columns += [spec["index"] for spec in config["metric"].values() if "index" in spec]
        checks.check_presentation(config, request.overridden, methods, columns, KINDS)
        presentation, fingerprints = Presentation.from_config(request.study, config), Fingerprints()
        cells = tuple(_cells(points, _published(request, config, presentation.index, points), fingerprints))
        paths = {_SIMULATION, _FITTING, _SCORING, *(path for target in targets_of(cells) for path in target.paths())}
        code = replace(code, paths=tuple(sorted(paths)), fingerprint=fingerprints.of(paths))

    if config["precision"]:
        replications = Replications(config["min_reps"], config["max_reps"], config["precision"])
    else:
        replications = Replications(config["reps"], config["reps"])
    folder, committed = folder_of(request), Path("results", request.study)
    reuses = None if config["out"] or config["shard"] or folder == committed else committed
    code = replace(code, sources=tuple(fingerprints.files))
    seed = axes_of(config).get(("seed",), config["seed"])
    return Study(
        request.study, cells, replications, presentation, _execution(config), code, folder, reuses, seed, shown
    )


def try_out(study: Study) -> None:
    """Draw the data and build each estimator, which finds the values that they refuse. Each value is tried once."""
    tried: set[tuple[str, Any]] = set()
    simulation, drawn = None, 0
    with study.code.loaded(), redirect_stdout(sys.stderr), globals_restored():
        # A value is most often wrong at an end of its list.
        for cell in (*study.cells[:1], *study.cells[-1:], *study.cells):
            values = {*cell.labels.items(), ("n and p", (cell.setting.n, cell.setting.p))}
            if values <= tried:
                continue
            tried |= values
            if simulation is None or simulation.setting is not cell.setting:
                if (drawn := drawn + 1) > _MOST_TRIED:
                    return
                with checks.blaming(f"Cannot draw the data for {_where(cell.labels)}"):
                    simulation = Simulation(cell.setting, 0)
                    simulation.check()
            if cell.method.is_estimator:
                with checks.blaming(f"method.{cell.name}"):
                    check_estimator(cell.method, simulation)
