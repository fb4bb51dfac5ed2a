"""The built-in configs, as Hydra groups."""

from pathlib import Path

FOLDER = Path(__file__).parent
GROUPS = ("study", "design", "coefficients", "noise", "method", "metric", "backend")
NO_SWEEPER = (
    "sqr needs no multirun and no Hydra launcher: any list, such as p=[100,400], is an axis of the grid. "
    "To run in parallel use n_jobs=, shard=K/N or backend=dask."
)


def choices_in(folder: Path | None, group: str) -> list[str]:
    return sorted(path.stem for path in (folder / group).glob("*.yaml")) if folder else []


def choices(group: str, plugins: Path | None = None) -> list[str]:
    return choices_in(FOLDER, group) + choices_in(plugins, group)
