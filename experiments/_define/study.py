"""A study, as everything after `_define` sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .code import Code
from .targets import Target

Labels = Mapping[str, Any]  # columns of the output, by name


@dataclass(frozen=True)
class Setting:
    """All that a replication's data depend on, besides its number."""

    n: int
    p: int
    quantile: float
    folds: int
    design: Target
    coefficients: Target | None
    noise: Target | None
    entropy: int  # a hash of the seed and of what defines the data, which the quantile does not
    n_test: int | None = None
    n_validation: int | None = None
    snr: float | None = None

    @property
    def targets(self) -> list[Target]:
        return [target for target in (self.design, self.coefficients, self.noise) if target]


@dataclass(frozen=True)
class Metric:
    name: str
    key: str  # under which its values are stored: a hash of its parameters and code
    target: Target


@dataclass(frozen=True)
class Hashes:
    """What a cell's key is made of, kept apart to say which one changed."""

    data: str
    parameters: str
    code: str


@dataclass(frozen=True)
class Published:
    metric: str
    value: float  # of the study's statistic
    se: float
    table: Any = None
    at: int | None = None  # the index of a metric that has one


@dataclass(frozen=True)
class Cell:
    """One method in one setting."""

    key: str
    labels: Labels
    setting: Setting
    method: Target
    metrics: tuple[Metric, ...]
    hashes: Hashes
    published: tuple[Published, ...] = ()

    @property
    def name(self) -> str:
        return self.labels["method"]


@dataclass(frozen=True)
class FigureSpec:
    kind: str
    options: Mapping[str, Any]


@dataclass(frozen=True)
class TableSpec:
    """The axes that go down, across, and into separate tables. None leaves the choice to the report."""

    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    split: Sequence[str] | None = None


@dataclass(frozen=True)
class Presentation:
    """How results are summarised and shown. None of it changes a stored number."""

    title: str
    metrics: Mapping[str, Target]
    main_metric: str
    statistic: str = "mean"
    baseline: str | None = None
    has_published: bool = False
    figures: Mapping[str, FigureSpec] = field(default_factory=dict)
    analyses: Mapping[str, Target] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # of axes
    table: TableSpec = TableSpec()
    note: str | None = None

    @classmethod
    def from_config(cls, study: str, config: Mapping[str, Any]) -> "Presentation":
        """Of a config that was checked, in this release or an earlier one."""
        metrics = {name: Target.from_spec(spec) for name, spec in config["metric"].items()}
        figures = {
            name: FigureSpec(spec["kind"], {key: value for key, value in spec.items() if key != "kind"})
            for name, spec in config["figures"].items()
        }
        return cls(
            config["title"] or study,
            metrics,
            next(name for name in (config["main_metric"], "sse", *metrics) if name in metrics),
            config.get("statistic", "mean"),
            config["baseline"],
            bool(config["published"]),
            figures,
            {name: Target.from_spec(spec) for name, spec in config["analyses"].items()},
            config.get("labels", {}),
            TableSpec(
                **{key: [axes] if isinstance(axes, str) else axes for key, axes in config.get("table", {}).items()}
            ),
            config.get("note"),
        )

    @property
    def index(self) -> str | None:
        """The column, such as `stage`, by which some metrics are given."""
        return next((metric.index for metric in self.metrics.values() if metric.index), None)


@dataclass(frozen=True)
class Replications:
    """Each setting gets `batch` at a time, until it has `most` or the `precision`."""

    batch: int
    most: int
    precision: float | None = None


@dataclass(frozen=True)
class Shard:
    number: int  # from 1
    count: int

    def share(self, place: int, reps: int) -> range:
        """Its replications of the setting at that place in `dealing_order`. All are dealt out in turn, like cards."""
        return range((self.number - 1 - place * reps) % self.count, reps, self.count)


def targets_of(cells: Sequence[Cell]) -> list[Target]:
    """Each once, though many cells share it."""
    every = (t for cell in cells for t in (*cell.setting.targets, cell.method, *(m.target for m in cell.metrics)))
    return list({id(target): target for target in every}.values())


def dealing_order(cells: Sequence[Cell]) -> dict[str, int]:
    """Each setting's place, by its hash. By size, so that shares are of equal work even with few replications."""
    sizes = {cell.hashes.data: cell.setting.n * cell.setting.p for cell in cells}
    return {data: place for place, data in enumerate(sorted(sizes, key=sizes.__getitem__))}


@dataclass(frozen=True)
class Cluster:
    address: str
    connect_seconds: float
    wait_seconds: float  # for a worker, while there is none


@dataclass(frozen=True)
class Execution:
    n_jobs: int
    cluster: Cluster | None
    timeout: float | None
    shard: Shard | None
    keeps_fits: bool


@dataclass(frozen=True)
class Study:
    name: str
    cells: tuple[Cell, ...]
    replications: Replications
    presentation: Presentation
    execution: Execution
    code: Code
    folder: Path
    reuses: Path | None  # another folder whose stored rows count too
    seed: Any
    config: Mapping[str, Any]  # only to be written out for the reader
