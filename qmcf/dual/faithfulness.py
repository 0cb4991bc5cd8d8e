"""Whether a compiled step must give what the Python one does, judged from the code that Numba has typed.

Floats behave alike in both. Whole numbers do not: Numba's have 64 bits, and a negative power of one is 0. So
each gets a bound on its size, from the operations that make it. Numba also has its own random numbers,
sorting and single precision, which are all refused.
"""

import builtins
import math
import operator
from collections import defaultdict
from typing import Any

import numpy as np
from numba import types

LARGEST = 2**30  # for a whole number among the fields or the state, so that a product of two still fits
COUNTING = 2**10  # adding up to this much takes too long to overflow, unseen, within one call of the kernel
ALIKE = (types.float64, types.int64, types.boolean)
LIBRARIES = (np, np.linalg, math, builtins, operator)
UNLIKE = ("argsort", "argpartition", "partition", "hash", "pow", "print")
SUMS = (operator.add, operator.iadd, operator.sub, operator.isub)
PRODUCTS = (operator.mul, operator.imul)
POWERS = (operator.pow, operator.ipow)
SHIFTS = (operator.lshift, operator.ilshift, operator.rshift, operator.irshift)


class Unfaithful(Exception):
    """The compiled step may differ from the Python one. The message says how."""


def largest_whole(value: Any) -> int:
    """The size of the largest whole number in a value or its tuples."""
    if isinstance(value, tuple):
        return max(map(largest_whole, value), default=0)
    return abs(int(value)) if isinstance(value, int | np.integer) else 0


def check_typed_code(step: Any, code: Any) -> None:
    """Raise `Unfaithful` unless all in Numba's `type_annotation` of this function is known to be alike."""
    statements = [statement for block in code.blocks.values() for statement in block.body]
    for statement in statements:
        if type(statement).__name__ == "Print":
            raise Unfaithful("it uses print")
        if type(statement).__name__ == "Assign":
            _check_value(step, statement.value, code.typemap[statement.target.name], code.typemap)
    _check_whole_numbers(statements, code.typemap)


def _check_value(step: Any, value: Any, kind: Any, kinds: Any) -> None:
    number = types.unliteral(kind.dtype if isinstance(kind, types.Array) else kind)
    if isinstance(number, types.Number) and number not in ALIKE:
        raise Unfaithful(f"it computes in {number}, which Numba mixes with other numbers in its own way")
    if isinstance(kind, types.Opaque | types.Module) and "random" in str(kind).lower():
        raise Unfaithful("it uses random numbers, and Numba has its own")
    if isinstance(kind, types.Dispatcher) and getattr(value, "name", "") in _inner_names(step):
        raise Unfaithful(f"it passes on its inner function {value.name}")
    if isinstance(kind, types.Function | types.BoundFunction):
        _check_function(kind.typing_key, isinstance(kind, types.BoundFunction))
    is_operation = getattr(value, "op", "") in ("binop", "inplace_binop", "unary")
    is_sum = is_operation and value.fn in (*SUMS, operator.invert, operator.neg)
    if is_sum and all(kinds[operand.name] == types.boolean for operand in value.list_vars()):
        raise Unfaithful("it computes with truth values alone, on which NumPy and Python disagree")


def _inner_names(step: Any) -> set[str]:
    return {getattr(constant, "co_name", None) or "" for constant in step.__code__.co_consts} - {""}


def _check_function(function: Any, is_method: bool) -> None:
    name = str(getattr(function, "__name__", function[-1] if isinstance(function, tuple) else function))
    origin = f"{function} {getattr(function, '__module__', '')} {getattr(function, '__self__', '')}"
    if "random" in origin.lower():
        raise Unfaithful("it uses random numbers, and Numba has its own")
    is_known = is_method or any(vars(library).get(name) is function for library in LIBRARIES)
    is_known |= "numba" in str(getattr(function, "__module__", ""))  # what the compiler put in itself
    if not is_known or (name.rpartition(".")[2] in UNLIKE and function is not math.pow):
        raise Unfaithful(f"it calls {name}, which may work differently once compiled")


def _check_whole_numbers(statements: list[Any], kinds: Any) -> None:
    """Raise each variable's bound until all hold. A tuple has that of its largest member."""
    bounds: dict[str, float] = defaultdict(float)
    wholes = [s for s in statements if type(s).__name__ == "Assign" and _holds_wholes(kinds[s.target.name])]
    for _ in range(len(wholes) + 2):
        before = dict(bounds)
        for statement in wholes:
            name = statement.target.name
            bounds[name] = max(bounds[name], _bound(statement.value, bounds, kinds))
        if bounds == before:
            break
    returned = [bounds.get(s.value.name, 0) for s in statements if type(s).__name__ == "Return"]
    if bounds != before or max(bounds.values(), default=0) >= 2**63 or max(returned, default=0) > LARGEST:
        raise Unfaithful("a whole number in it may outgrow 64 bits; use a float, such as 2.0 for 2")


def _holds_wholes(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple | types.Pair):
        members: Any = (kind.first_type, kind.second_type) if isinstance(kind, types.Pair) else kind
        return any(map(_holds_wholes, members))
    return isinstance(getattr(kind, "type", kind), types.Integer)  # an optional value has a `type`


def _bound(value: Any, bounds: dict[str, float], kinds: Any) -> float:
    form = getattr(value, "op", type(value).__name__)
    if form == "Var":
        return bounds.get(value.name, 0)
    if form in ("Const", "Global", "FreeVar"):
        return largest_whole(value.value)
    if form == "Arg":
        return LARGEST
    operands = {v.name: kinds[v.name] for v in value.list_vars()}
    if form == "call" and any(isinstance(kind, types.Float) for kind in operands.values()):
        raise Unfaithful("it turns a float into a whole number, which may outgrow 64 bits; use np.floor")
    if form not in ("binop", "inplace_binop"):
        # A length or an index, or else one of the operands, as from `abs`, `max` or a tuple.
        is_count = form in ("call", "iternext") or any(isinstance(k, types.Array) for k in operands.values())
        return max([LARGEST * is_count, *(bounds.get(name, 0) for name in operands)])
    left, right = (bounds.get(v.name, 1) for v in (value.lhs, value.rhs))  # a truth value is at most 1
    if value.fn in POWERS:
        exponent = getattr(kinds[value.rhs.name], "literal_value", -1)
        if exponent < 0:
            raise Unfaithful(
                "it raises a whole number to a power that may be negative or large; use 2.0 for 2"
            )
        return left ** min(exponent, 64)
    if value.fn in SHIFTS:
        raise Unfaithful("it shifts the bits of a whole number")
    if value.fn in PRODUCTS:
        return min(left * right, 2**63)
    if value.fn in SUMS and min(left, right) > COUNTING:
        return left + right
    return max(left, right)
