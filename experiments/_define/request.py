"""From overrides to composed configs: one for each scenario and design. Nothing is checked or resolved yet."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from sqr import conf
from sqr._output import InputError, say

from .compose import Config, compose
from .formulas import NUMERIC_KEYS
from .overrides import Override, as_list, assign

SEVERAL_AT_ONCE = ("noise", "method", "metric")
MACHINERY = ("n_jobs", "backend", "out", "max_settings", "max_fits")  # these change no result
_IN_SCENARIOS = (*NUMERIC_KEYS, "design", "coefficients", "noise", "method")


@dataclass(frozen=True)
class Variant:
    scenario: str | None
    design: str
    config: Config


@dataclass(frozen=True)
class Request:
    study: str
    designs: Mapping[str, Config]  # the config for each design, before any scenario
    variants: tuple[Variant, ...]
    overridden: tuple[str, ...]
    plugins: Path | None

    @property
    def config(self) -> Config:
        """For the keys that all variants share."""
        return next(iter(self.designs.values()))


def _require_choices(group: str, names: Sequence[Any], valid: list[str]) -> None:
    for name in names:
        if name not in valid:
            raise InputError(f"Unknown {group} '{name}'; choose from {', '.join(valid)}.")


def _members(group: str, value: Any) -> list[tuple[str, Any]]:
    """What a group was given, by name: the name of a known choice, a whole spec, or parameters of a known choice."""
    members: list[tuple[str, Any]] = []
    for item in [] if value is None else as_list(value):
        if not isinstance(item, dict):
            members.append((item, item))
        elif "_target_" in item:
            members.append((str(item["_target_"]).partition("#")[0].rpartition(".")[2], item))
        else:
            members += item.items()
    given = [name for name, spec in members if isinstance(spec, dict)]
    if twice := [name for name in given if [other for other, _ in members].count(name) > 1]:
        raise InputError(f"Two of the {group}s are called '{twice[0]}'; give them as a dict with different names.")
    return members


def _is_parameters(group: str, value: Any, plugins: Path | None) -> bool:
    """`design: {rho: 0.1}` sets a parameter, where `design: {mine: {_target_: ...}}` names a design."""
    if group in SEVERAL_AT_ONCE or not isinstance(value, dict) or "_target_" in value:
        return False
    choices = conf.choices(group, plugins)
    return not all(isinstance(item, dict) or (isinstance(item, str) and item in choices) for item in value.values())


class _Composer:
    def __init__(self, plugins: Path | None) -> None:
        self._plugins = plugins
        self._cached = cache(
            lambda items: compose({k: list(v) if isinstance(v, tuple) else v for k, v in items}, plugins)
        )

    def compose(self, selected: Mapping[str, Any]) -> tuple[Config, dict[str, Any]]:
        return copy.deepcopy(self._cached(tuple(selected.items())))

    def configs(self, overrides: Sequence[Override]) -> tuple[str, dict[str, Config]]:
        """The study's name, and its config for each design."""
        overrides = list(self._spelt_out(overrides))
        groups = {o.key: o for o in overrides if o.key in conf.GROUPS}
        single = {g: self._single(g, o.value) for g, o in groups.items() if g not in SEVERAL_AT_ONCE}
        own_studies = conf.choices_in(self._plugins, "study")
        selected: dict[str, Any] = (
            {"study": own_studies[0]} if len(own_studies) == 1 else {}
        )  # then study= is not needed
        selected |= {group: members[0][1] for group, members in single.items() if members[0][1]}
        composed, chosen = self.compose(selected)

        configs = {chosen["design"] or "design": composed}
        if "design" in single:
            configs = {
                name: self.compose({**selected, "design": choice} if choice else selected)[0]
                for name, choice, _ in single["design"]
            }
        for group, members in single.items():
            for name, config in configs.items():
                _, choice, spec = next(member for member in members if group != "design" or member[0] == name)
                if spec or not choice:
                    config[group] = {**(config[group] if choice else {}), **copy.deepcopy(spec)} or None
        for group in SEVERAL_AT_ONCE:
            specs = composed.get(group) or {}
            specs = self._several(groups[group], specs, selected) if group in groups else specs
            for config in configs.values():
                config[group] = copy.deepcopy(specs)
        for override in overrides:
            if override.key not in conf.GROUPS:
                # Of several designs, those that have the parameter get it.
                having = [c for c in configs.values() if override.key in (f"design.{k}" for k in c.get("design") or ())]
                for config in having or configs.values():
                    assign(config, replace(override, value=copy.copy(override.value)))
        return chosen["study"], {name: {"design": None, "coefficients": None} | c for name, c in configs.items()}

    def _spelt_out(self, overrides: Sequence[Override]) -> Iterator[Override]:
        for override in overrides:
            if override.key in conf.GROUPS and _is_parameters(override.key, override.value, self._plugins):
                yield from (Override(f"{override.key}.{key}", value) for key, value in override.value.items())
            else:
                yield override

    def _single(self, group: str, value: Any) -> list[tuple[str, str, Config]]:
        """Each member's name, its file, and what to add to that. The file is "" for a whole spec."""
        valid, members = conf.choices(group, self._plugins), _members(group, value)
        if not members and group == "coefficients":
            return [(group, "", {})]
        if not members:
            raise InputError(f"{group} is empty; choose from {', '.join(valid)}.")
        if len(members) > 1 and group != "design":
            raise InputError(f"{group} takes one choice at a time, not {len(members)}.")
        found = [
            (name, "" if "_target_" in item else name, item) if isinstance(item, dict) else (name, item, {})
            for name, item in members
        ]
        _require_choices(group, [choice for _, choice, _ in found if choice != ""], valid)
        return found

    def _several(self, override: Override, own: Config, selected: Mapping[str, Any]) -> Config:
        """The named noises, methods or metrics: as the study has them, or else from their files."""
        group, members = override.key, _members(override.key, override.value)
        valid = list(dict.fromkeys([*own, *conf.choices(group, self._plugins)]))
        if not members and group != "noise":
            raise InputError(f"{group} is empty; choose from {', '.join(valid)}.")
        sources = {
            name: name if isinstance(item, dict) else item
            for name, item in members
            if not (isinstance(item, dict) and "_target_" in item)
        }
        _require_choices(group, list(sources.values()), valid)
        if override.prefix == "~":
            return {name: spec for name, spec in own.items() if name not in sources}
        added = tuple(dict.fromkeys(source for source in sources.values() if source not in own))
        known = (self.compose({**selected, group: added})[0].get(group, {}) if added else {}) | own
        if missing := [name for name in added if name not in known]:
            raise InputError(f"{group}/{missing[0]}.yaml must hold one key, its own name: '{missing[0]}:'.")
        specs = dict(own) if override.prefix else {}
        for name, item in members:
            base = known[sources[name]] if name in sources else {}
            base = {k: v for k, v in base.items() if k != "label"} if sources.get(name, name) != name else base
            specs[name] = {**base, **item} if isinstance(item, dict) else base
        return specs


def _scenarios(config: Config, overrides: Sequence[Override]) -> dict[str, Config]:
    """Their keys have dots in them, so their overrides are not walked like others."""
    scenarios = config["scenarios"] or {}
    for override in overrides:
        _, name, key = [*override.key.split(".", 2), "", ""][:3]
        if not name and isinstance(override.value, dict | None):
            scenarios = {**(scenarios if override.prefix == "+" else {}), **(override.value or {})}
        elif not name:
            _require_choices("scenario", as_list(override.value), list(scenarios))
            scenarios = {chosen: scenarios[chosen] for chosen in as_list(override.value)}
        elif override.prefix != "+" and name not in scenarios:
            _require_choices("scenario", [name], list(scenarios))
        elif override.prefix == "~" and not key:
            del scenarios[name]
        elif override.prefix == "~":
            scenarios[name].pop(key, None)
        else:
            scenarios[name] = {**(scenarios.get(name) or {}), key: override.value} if key else override.value
    if not isinstance(scenarios, dict) or not all(isinstance(values, dict | None) for values in scenarios.values()):
        raise InputError("scenarios must map names to values, such as {small: {n: 50, p: 25}, large: {n: 400}}.")
    for name, values in scenarios.items():
        for key in values or ():
            if str(key).lstrip("+").partition(".")[0] not in _IN_SCENARIOS:
                raise InputError(f"Scenario {name} cannot set '{key}'; it can set {', '.join(_IN_SCENARIOS)}.")
    return {str(name): values or {} for name, values in scenarios.items()}


def _of_scenario(values: Config, own: Config) -> Iterator[Override]:
    for key, value in values.items():
        is_of_members = key in SEVERAL_AT_ONCE and isinstance(value, dict) and value.keys() <= own[key].keys()
        if is_of_members and all(isinstance(item, dict) and "_target_" not in item for item in value.values()):
            # Written nested, as in a study's file, where it would merge.
            yield from (Override(f"{key}.{name}.{k}", v) for name, item in value.items() for k, v in item.items())
        else:
            yield Override(key.lstrip("+"), value, "+" * key.startswith("+"))


def _say_what_scenarios_keep(scenarios: Mapping[str, Config], overrides: Sequence[Override]) -> None:
    for key in (override.key for override in overrides):
        if keeping := [name for name, values in scenarios.items() if key in values]:
            fix = f"to change it there, write scenarios.{keeping[0]}.{key}=..."
            say(f"{key} is set by scenario {', '.join(keeping)}, whose own value stays; {fix}")


def load(overrides: Sequence[Override], config_dir: Path | None = None) -> Request:
    plugins = config_dir.expanduser().resolve() if config_dir else None
    if plugins and not plugins.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder; `sqr init {config_dir}` makes one.")
    of_scenarios = [override for override in overrides if override.key.partition(".")[0] == "scenarios"]
    others, composer = [override for override in overrides if override not in of_scenarios], _Composer(plugins)
    study, designs = composer.configs(others)
    first = next(iter(designs.values()))
    scenarios = _scenarios(first, of_scenarios)
    _say_what_scenarios_keep(scenarios, others)
    for config in designs.values():
        config["scenarios"] = scenarios

    variants = [] if scenarios else [Variant(None, name, config) for name, config in designs.items()]
    for scenario, values in scenarios.items():
        try:
            configs = composer.configs([*others, *_of_scenario(values, first)])[1]
        except InputError as error:
            raise InputError(f"Scenario {scenario}: {error}") from None
        variants += [Variant(scenario, name, config | {"scenarios": {}}) for name, config in configs.items()]
    keys = tuple(override.key for override in overrides if override.key != "study")
    return Request(study, designs, tuple(variants), keys, plugins)
