"""A hash of the code that a target can reach, so that a stored number never outlives the code behind it.

The user's own modules are followed name by name: a comment, a docstring or an unrelated function changes
nothing. An installed package counts by its version, and the `sqr` library by its numerical source.
"""

import ast
import hashlib
import importlib.util
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import sqr

from .code import is_users
from .targets import LIVE_MARK

_NOT_NUMERICAL = {"__init__.py", "_help.py", "_output.py", "_plots.py"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_EVERYTHING = "*"
_LOOKS_UP_NAMES = {"globals", "locals", "vars", "eval", "exec", "__subclasses__", "__dict__"}
_LOOKS_UP_MODULES = {"import_module", "__import__", "modules", "resolve_name", "run_module"}
_NEVER_RUN = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")


def digest(value: Any) -> str:
    """Of anything that JSON can hold. 3 and 3.0 are the same."""
    text = json.dumps(json.loads(json.dumps(value), parse_float=_plain_number), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain_number(text: str) -> float:
    return int(float(text)) if float(text).is_integer() else float(text)


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _distributions() -> Any:
    return metadata.packages_distributions()


@cache
def _version(package: str) -> str:
    return str([metadata.version(name) for name in sorted(set(_distributions().get(package, [])))])


@cache
def _library() -> str:
    folder = Path(sqr.__file__).parent
    files = sorted([*folder.glob("*.py"), *folder.glob("_solvers/*.py")])
    sources = [file_digest(path) for path in files if path.name not in _NOT_NUMERICAL]
    return digest([sources, [_version(package) for package in ("numpy", "scipy", "numba", "sklearn")]])


def _source(module: str) -> Path | None:
    """The file of a module that is followed name by name."""
    package = module.partition(".")[0]
    is_framework = module.startswith(("sqr.experiments", "sqr._files"))
    if package in sys.stdlib_module_names or (package == "sqr" and not is_framework):
        return None
    try:
        top = importlib.util.find_spec(package)
        if top and top.origin and not is_framework and not is_users(package, top.origin):
            return None
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _parse(source: bytes) -> list[ast.stmt]:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return [s for s in tree.body if not (isinstance(s, ast.If) and ast.unparse(s.test) in _NEVER_RUN)]


def _imports(nodes: list[ast.AST]) -> Iterator[tuple[str, str, str]]:
    """For each import: the name that it binds, the module as it is written, and the name in it."""
    for child in nodes:
        if isinstance(child, ast.Import):
            yield from (((a.asname or a.name).partition(".")[0], a.name, _EVERYTHING) for a in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from ((a.asname or a.name, "." * child.level + (child.module or ""), a.name) for a in child.names)


def _absolute(module: str, package: str) -> str:
    return importlib.util.resolve_name(module, package) if package else module.lstrip(".")


def _binds(statement: ast.stmt) -> set[str] | None:
    """The names that a statement defines, or None if it may do anything."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if all(isinstance(target, ast.Name) for target in targets):
            return {ast.unparse(target) for target in targets}
    return None


def _names_in(node: ast.AST) -> set[str]:
    return {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}


@dataclass(frozen=True)
class _Statement:
    node: ast.stmt
    binds: set[str] | None
    text: str  # with how many before it bind the same names, since their order matters
    uses: set[str]
    attributes: set[str]
    decorators: set[str]
    imports: list[tuple[str, str, str]]
    registers: frozenset[str] = frozenset()


@lru_cache(maxsize=256)
def _statements(source: bytes) -> list[_Statement]:
    statements, counts = [], Counter[frozenset[str] | None]()
    for node in _parse(source):
        binds = _binds(node)
        kind = None if binds is None else frozenset(binds)
        counts[kind] += not isinstance(node, ast.Import | ast.ImportFrom)
        children = list(ast.walk(node))
        uses = {child.id for child in children if isinstance(child, ast.Name)}
        attributes = {child.attr for child in children if isinstance(child, ast.Attribute)}
        decorators = set().union(*map(_names_in, getattr(node, "decorator_list", ())))
        text = f"{counts[kind]} {ast.unparse(node)}"
        statements.append(_Statement(node, binds, text, uses, attributes, decorators, list(_imports(children))))
    return [replace(s, registers=_registers(s, statements)) if s.decorators else s for s in statements]


def _registers(statement: _Statement, others: list[_Statement]) -> frozenset[str]:
    """The names that its decorators may put it into, as `@TABLE.add` does, or a `@register` that mentions TABLE."""
    variables = {name for s in others if not isinstance(s.node, _DEFINITIONS) for name in s.binds or ()}
    mentioned = {name for s in others if s.binds and s.binds & statement.decorators for name in s.uses}
    parts = (part for decorator in getattr(statement.node, "decorator_list", ()) for part in ast.walk(decorator))
    return frozenset(variables & mentioned).union(*(_names_in(p) for p in parts if isinstance(p, ast.Attribute)))


class Fingerprints:
    """Reads each file once, so make a new one for each run."""

    def __init__(self) -> None:
        self.files: dict[Path, list[_Statement]] = {}
        self._known: dict[str, str] = {}
        self._source = cache(_source)

    def of(self, paths: Iterable[str]) -> str:
        return digest([self._of(path) for path in sorted(set(paths))])

    def _of(self, path: str) -> str:
        if LIVE_MARK in path:
            return path  # it holds its own hash
        if path not in self._known:
            module, _, name = path.replace(":", ".").rpartition(".")
            while "." in module and not self._source(module) and self._source(module.rpartition(".")[0]):
                module, _, name = module.rpartition(".")  # a method of a class
            waiting, seen, pieces = [(module, name)], set(), set[str]()
            while waiting:
                if (item := waiting.pop()) not in seen:
                    seen.add(item)
                    waiting += self._follow(*item, pieces)
            self._known[path] = digest(sorted(pieces))
        return self._known[path]

    def _follow(self, module: str, name: str, pieces: set[str]) -> Iterator[tuple[str, str]]:
        """Add the code of one name to `pieces`, and yield the names that it uses."""
        path, top = self._source(module), module.partition(".")[0]
        if path is None:
            if top not in sys.stdlib_module_names:
                pieces.add(_library() if top == "sqr" else f"{top} {_version(top)}")
            return
        if path not in self.files:
            self.files[path] = _statements(path.read_bytes())
        is_package, statements = path.name == "__init__.py", self.files[path]
        package = module if is_package else module.rpartition(".")[0]
        if is_package and name != _EVERYTHING and self._source(f"{module}.{name}"):
            yield f"{module}.{name}", _EVERYTHING
        for statement in statements:
            if isinstance(statement.node, ast.Import | ast.ImportFrom):
                for bound, written, original in statement.imports:
                    if name in (bound, _EVERYTHING) or bound == _EVERYTHING:
                        origin = _absolute(written, package)
                        pieces.add(f"{module} {bound} = {origin}.{original}")
                        yield origin, name if bound == _EVERYTHING else original
            elif statement.binds is None or name in (_EVERYTHING, *statement.binds, *statement.registers):
                pieces.add(f"{module} {statement.text}")
                yield from ((module, used) for used in statement.uses)
                yield from ((_absolute(written, package), original) for _, written, original in statement.imports)
                if top != "sqr":
                    yield from _looked_up(statement, module, package, path)


def _looked_up(statement: _Statement, module: str, package: str, path: Path) -> Iterator[tuple[str, str]]:
    """Where names cannot be followed, the whole module counts; where modules cannot, all those beside it do."""
    words = statement.uses | statement.attributes
    if words & _LOOKS_UP_NAMES:
        yield module, _EVERYTHING
    if words & _LOOKS_UP_MODULES:
        siblings = (file.stem for file in path.parent.glob("*.py"))
        yield from ((f"{package}.{stem}".lstrip("."), _EVERYTHING) for stem in siblings)
