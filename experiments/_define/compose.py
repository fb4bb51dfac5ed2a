"""Hydra's part: composing the built-in configs and the user's."""

import codecs
import copy
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sqr import conf
from sqr._output import InputError, one_line

Config = dict[str, Any]


def _own_files(plugins: Path | None) -> Iterator[tuple[str, str]]:
    """The user's configs. Hydra reads only plain UTF-8, and sees a study's package line only if it is the first."""
    for group in conf.GROUPS:
        for path in (plugins / group).glob("*.yaml") if plugins else ():
            if path.stem in conf.choices(group):  # Hydra would silently prefer ours
                raise InputError(f"{group}/{path.name} has the name of a built-in {group}; rename yours.")
            raw = path.read_bytes()
            try:
                text = raw.decode("utf-16" if raw.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "utf-8-sig")
            except UnicodeError:
                raise InputError(f"{group}/{path.name} is not UTF-8; save it in that encoding.") from None
            if group == "study" and not text.startswith("# @package"):
                text = "# @package _global_\n" + text
            yield f"{group}/{path.name}", text


def _quoted(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_quoted, value))}]"
    return QuotedString(str(value), Quote.single).with_quotes()


@contextmanager
def _own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself."""
    state = GlobalHydra.instance()
    theirs, state.hydra = state.hydra, None
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = theirs


def compose(selected: dict[str, Any], plugins: Path | None) -> tuple[Config, dict[str, Any]]:
    """The unresolved config for a choice, or a list of them, in some groups; and what each group came to."""
    overrides = tuple(f"{group}={_quoted(choice)}" for group, choice in selected.items())
    edited = max(path.stat().st_mtime_ns for path in conf.FOLDER.rglob("*.yaml"))
    try:
        config = copy.deepcopy(_composed(overrides, tuple(_own_files(plugins)), edited))
    except _Refusal as error:
        raise InputError(f"Cannot compose the config: {str(error).replace(error.folder, str(plugins))}") from None
    return config, config.pop("hydra")["runtime"]["choices"]


class _Refusal(Exception):
    def __init__(self, message: str, folder: str) -> None:
        super().__init__(message)
        self.folder = folder  # that Hydra saw in place of the user's


@lru_cache(maxsize=64)
def _composed(overrides: tuple[str, ...], files: tuple[tuple[str, str], ...], edited: int) -> Any:
    """This is most of a small run's time, so it is kept until the user's files or ours are `edited`."""
    with tempfile.TemporaryDirectory() as folder:
        for group in conf.GROUPS:
            Path(folder, group).mkdir()
        for name, text in files:
            Path(folder, name).write_bytes(text.encode())
        search_path = f"hydra.searchpath={_quoted(['file://' + Path(folder).as_posix()])}"
        try:
            with _own_hydra(), hydra.initialize_config_dir(str(conf.FOLDER), version_base="1.3"):
                composed = hydra.compose("config", [*overrides, search_path], return_hydra_config=True)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError) as error:
            raise _Refusal(one_line(str(error).split("Config search path")[0]), folder) from None
    return OmegaConf.to_container(composed)
