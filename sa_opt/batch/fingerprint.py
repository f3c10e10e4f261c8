"""Digests that are the same in every process for as long as a value is."""

import functools
import hashlib
import json
import numbers
import uuid
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
from pydantic import BaseModel


def fingerprint(*values: Any) -> str:
    """32 hexadecimal digits. 2 and 2.0 are the same, and a function counts with its code and the values it uses."""
    return hashlib.sha256(json.dumps(_describe(values, ())).encode()).hexdigest()[:32]


def _describe(value: Any, above: tuple[int, ...]) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if id(value) in above:
        return "itself"
    parts = [_describe(part, (*above, id(value))) for part in _parts(value)]
    return sorted(parts, key=json.dumps) if isinstance(value, set | frozenset) else parts


def _parts(value: Any) -> list[Any]:
    match value:
        case list() | tuple() | set() | frozenset():
            return list(value)
        case Mapping():
            return list(value.items())
        case BaseModel():
            return [type(value).__name__, *value]
        case ModuleType():
            return [value.__name__]
        case CodeType():
            return [value.co_code.hex(), value.co_consts, value.co_names, value.co_varnames]
        case FunctionType():
            return _function(value)
        case MethodType():
            return [value.__func__, value.__self__]
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case type():
            return [value.__qualname__, *(_own_methods(value) if not _is_ours(value) else ())]
    if hasattr(value, "py_func"):  # Compiled by Numba.
        return [value.py_func]
    if getattr(value, "__dict__", None):
        return [type(value), vars(value)]
    try:
        return [joblib.hash(value)]
    except Exception:  # What cannot be pickled cannot be shown to be unchanged, so its rows are always done again.
        return [uuid.uuid4().hex]


def _is_ours(value: Any) -> bool:
    """Whether the package's version already stands for this code."""
    return (value.__module__ or "").startswith("sa_opt.")


def _own_methods(kind: type) -> list[FunctionType]:
    return [member for name, member in vars(kind).items() if isinstance(member, FunctionType) and name != "__repr__"]


def _function(function: FunctionType) -> list[Any]:
    """Functions and classes that it takes from other modules count by name alone."""
    if _is_ours(function):
        return [function.__qualname__]
    used = [function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__]
    near = [each for each in used if not callable(each) or getattr(each, "__module__", "") == function.__module__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, near]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
