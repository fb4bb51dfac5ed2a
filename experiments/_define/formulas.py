"""`${calc:ceil(n^1.2)}`: arithmetic on a setting's values. It is parsed, never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from omegaconf import OmegaConf

NUMERIC_KEYS = ("n", "p", "quantile", "folds", "seed", "n_test", "n_validation", "snr")  # any text here is a formula
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_DIGITS = 12  # kept before rounding to a whole number, so that ceil(32^1.2) is 64 and not 65
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "ceil": lambda x: math.ceil(_tidy(x)),
    "floor": lambda x: math.floor(_tidy(x)),
    **{"round": round, "abs": abs, "min": min, "max": max, "sqrt": math.sqrt, "exp": math.exp, "log": math.log},
}
_REFERENCE = re.compile(r"\$\{([\w.]+)\}")


def _tidy(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _value(node: ast.AST, look_up: Callable[[str], Any]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            if type(found := look_up(ast.unparse(node))) not in (int, float):
                raise ArithmeticError(f"{ast.unparse(node)} is not a key with a number")
            return float(found)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, look_up), _value(right, look_up))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, look_up))
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*(_value(argument, look_up) for argument in arguments)))
    raise ArithmeticError(f"it can have numbers, keys, + - * / // % ^ and {', '.join(_FUNCTIONS)}")


def _calculate(formula: Any, *, _root_: Any) -> float:
    def look_up(key: str) -> Any:
        return OmegaConf.select(_root_, key, throw_on_missing=True)

    try:
        tree = ast.parse(str(formula).strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        raise ArithmeticError(f"{formula} is not a formula such as 2*n or ceil(n^1.2)") from None
    value = _value(tree, look_up)
    return int(_tidy(value)) if _tidy(value).is_integer() and abs(value) < 10**_DIGITS else value


OmegaConf.register_new_resolver("calc", _calculate, replace=True)


def as_interpolation(text: str, is_number: bool) -> str:
    """A formula as OmegaConf must have it: in quotes, since its grammar has no brackets or ^. Other text as it is."""
    bare = _REFERENCE.sub(r"\1", text)
    if called := re.fullmatch(r"\$\{calc:([^{}]*)\}", bare.strip()):
        bare = called[1].strip(" '\"")
    elif not is_number or _REFERENCE.fullmatch(text) or "${" in bare or text == "???":
        return text
    return "${calc:'" + bare.replace("\\", "").replace("'", "") + "'}"
