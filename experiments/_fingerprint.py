"""A hash of the code that a target can reach, so that a stored number never outlives the code behind it.

The user's own modules are followed name by name: a comment, a docstring or an unrelated function changes
nothing. An installed package counts by its version, and the `sqr` library by its numerical source.
"""

import ast
import hashlib
import importlib.util
import json
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import sqr

_NOT_NUMERICAL = {"__init__.py", "_output.py", "_plots.py"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_EVERYTHING = "*"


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
    if package in sys.stdlib_module_names or (
        package == "sqr" and not module.startswith(("sqr.experiments", "sqr._tables"))
    ):
        return None
    try:
        top = importlib.util.find_spec(package)
        installed = top and package != "sqr" and {"site-packages", "dist-packages"} & set(Path(top.origin or "").parts)
        spec = None if installed else importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _parse(path: Path) -> list[ast.stmt]:
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return [s for s in tree.body if not (isinstance(s, ast.If) and ast.unparse(s.test) == "__name__ == '__main__'")]


def _imports(node: ast.AST, package: str) -> Iterator[tuple[str, str, str]]:
    """For each import within a node: the name that it binds, the module, and the name in it."""
    for child in ast.walk(node):
        if isinstance(child, ast.Import):
            yield from (((a.asname or a.name).partition(".")[0], a.name, _EVERYTHING) for a in child.names)
        elif isinstance(child, ast.ImportFrom):
            module = "." * child.level + (child.module or "")
            module = importlib.util.resolve_name(module, package) if package else module.lstrip(".")
            yield from ((a.asname or a.name, module, a.name) for a in child.names)


def _binds(statement: ast.stmt) -> set[str] | None:
    """The names that a statement defines, or None if it may do anything."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if all(isinstance(target, ast.Name) for target in targets):
            return {ast.unparse(target) for target in targets}
    return None


class Fingerprints:
    """Reads each file once, so make a new one for each run."""

    def __init__(self) -> None:
        self.files: dict[Path, list[ast.stmt]] = {}
        self._known: dict[str, str] = {}

    def of(self, targets: Iterable[str]) -> str:
        return digest([self._of(target) for target in sorted(set(targets))])

    def _of(self, target: str) -> str:
        if target not in self._known:
            module, _, name = target.replace(":", ".").rpartition(".")
            while "." in module and not _source(module) and _source(module.rpartition(".")[0]):
                module, _, name = module.rpartition(".")  # a method of a class
            waiting, seen, pieces = [(module, name)], set(), set[str]()
            while waiting:
                if (item := waiting.pop()) not in seen:
                    seen.add(item)
                    waiting += self._follow(*item, pieces)
            self._known[target] = digest(sorted(pieces))
        return self._known[target]

    def _follow(self, module: str, name: str, pieces: set[str]) -> Iterator[tuple[str, str]]:
        """Add the code of one name to `pieces`, and yield the names that it uses."""
        path, top = _source(module), module.partition(".")[0]
        if path is None:
            if top not in sys.stdlib_module_names:
                pieces.add(_library() if top == "sqr" else f"{top} {_version(top)}")
            return
        if path not in self.files:
            self.files[path] = _parse(path)
        is_package = path.name == "__init__.py"
        package = module if is_package else module.rpartition(".")[0]
        if is_package and name != _EVERYTHING and _source(f"{module}.{name}"):
            yield f"{module}.{name}", _EVERYTHING
        for position, statement in enumerate(self.files[path]):
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for bound, origin, original in _imports(statement, package):
                    if name in (bound, _EVERYTHING) or bound == _EVERYTHING:
                        pieces.add(f"{module} {bound} = {origin}.{original}")
                        yield origin, name if bound == _EVERYTHING else original
            elif (bound_names := _binds(statement)) is None or name == _EVERYTHING or name in bound_names:
                earlier = sum(_binds(other) == bound_names for other in self.files[path][:position])
                pieces.add(f"{module} {earlier} {ast.unparse(statement)}")
                yield from ((module, node.id) for node in ast.walk(statement) if isinstance(node, ast.Name))
                yield from ((origin, original) for _, origin, original in _imports(statement, package))
