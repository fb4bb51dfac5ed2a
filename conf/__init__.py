"""The built-in configs, as Hydra groups."""

from pathlib import Path

FOLDER = Path(__file__).parent
GROUPS = ("study", "design", "coefficients", "noise", "method", "metric", "backend")


def choices_in(folder: Path | None, group: str) -> list[str]:
    return sorted(path.stem for path in (folder / group).glob("*.yaml")) if folder else []


def choices(group: str, plugins: Path | None = None) -> list[str]:
    return choices_in(FOLDER, group) + choices_in(plugins, group)
