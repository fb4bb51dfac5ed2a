"""BLAS and LAPACK on parts of arrays, in place and without Python's lock. SciPy's own wrappers copy, and hold it.

A matrix is any view whose rows are contiguous. Fortran sees its transpose, so its "lower" triangle is our upper one.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ._compile import Floats

_REALS = {"s": ctypes.c_float, "d": ctypes.c_double}


@cache
def _routine(library: str, name: str, n_arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)


def _call(library: str, name: str, *arguments: Any) -> None:
    """A matrix stands for its address and its rows' stride. The matrices' precision picks the routine."""
    (dtype,) = {argument.dtype for argument in arguments if isinstance(argument, np.ndarray)}
    prefix, addresses = {"f": "s", "d": "d"}[dtype.char], []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            if argument.strides[1] != dtype.itemsize and argument.size:
                raise ValueError("BLAS needs contiguous rows.")
            stride = max(argument.strides[0] // dtype.itemsize, argument.shape[1], 1)
            addresses += [argument.ctypes.data, ctypes.byref(ctypes.c_int(stride))]
        elif isinstance(argument, int):
            addresses.append(ctypes.byref(ctypes.c_int(argument)))
        elif isinstance(argument, float):
            addresses.append(ctypes.byref(_REALS[prefix](argument)))
        else:
            addresses.append(argument)
    _routine(library, prefix + name, len(addresses))(*addresses)


def set_gram(rows: Any, out: Any) -> None:
    """out = rows @ rows.T, in the upper triangle."""
    _call("blas", "syrk", b"L", b"T", *rows.shape, 1.0, rows, 0.0, out)


def subtract_gram(columns: Floats, out: Floats) -> None:
    """out -= columns.T @ columns, in the upper triangle."""
    _call("blas", "syrk", b"L", b"N", *columns.shape[::-1], -1.0, columns, 1.0, out)


def solve_transposed(U: Floats, right: Floats) -> None:
    """Overwrite the right side with the solution of U'X = right, for an upper triangle U."""
    _call("blas", "trsm", b"R", b"L", b"T", b"N", *right.shape[::-1], 1.0, U, right)


def decompose(U: Floats) -> bool:
    """Overwrite a matrix's upper triangle with its Cholesky factor. False if it is not positive definite."""
    failed_at = ctypes.c_int()
    _call("lapack", "potrf", b"L", len(U), U, ctypes.byref(failed_at))
    return not failed_at.value
