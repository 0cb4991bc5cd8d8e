"""Checks on the numbers that a user gives to a search."""

from numbers import Integral, Real

from qmcf._errors import InputError


def check_count(name: str, value: object, least: int) -> int:
    """Return a whole number of at least `least`; 1e5 counts as one."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}")
    return int(value)  # type: ignore[call-overload]


def check_between(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}")


def check_stop(stop: object) -> None:
    if stop is not None and not hasattr(stop, "is_set"):
        raise InputError(f"stop must be a threading.Event; got {stop!r}")
