"""The table in which an estimator says what each of its parameters may be.

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()

`fit` begins with ``params = self._Constraints.check(self)``. Then ``params.tol`` is a plain float, to the
type checker too. A rule that needs the data, or two parameters at once, is written out in `fit`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, ClassVar, Literal, Self, TypeAlias, TypeVar, cast

from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._validation import parameters
from protomeans._validation.data import ALGORITHMS
from protomeans._validation.randomness import RandomStateLike, check_seed

Value = TypeVar("Value")

# A check takes a parameter's name and value. It returns the value in its plain form, or raises.
Check: TypeAlias = Callable[[str, Any], Value]


class Table:
    """A subclass holds a constraint for each parameter, and its instances hold the checked values."""

    checks: ClassVar[dict[str, Check[Any]]] = {}

    def __init_subclass__(cls) -> None:
        cls.checks = cls.checks | {name: each for name, each in vars(cls).items() if not name.startswith("_")}

    @classmethod
    def check(cls, estimator: object) -> Self:
        """Check every parameter of the estimator, and leave it as it is."""
        checked = cls()
        checked.__dict__ = {name: check(name, getattr(estimator, name)) for name, check in cls.checks.items()}
        return checked


def checked_by(check: Check[Value]) -> Value:
    """Any check as a constraint. Like `dataclasses.field`, it is typed as the value that it stands for."""
    return cast(Value, check)


def integer(*, minimum: int) -> int:
    return checked_by(lambda name, value: parameters.check_integer(name, value, minimum))


def integer_or_none(*, minimum: int) -> int | None:
    return checked_by(lambda name, value: parameters.check_optional_integer(name, value, minimum))


def integer_or_auto(*, minimum: int) -> int | Literal["auto"]:
    def check(name: str, value: object) -> int | Literal["auto"]:
        if isinstance(value, str) and value == "auto":
            return "auto"
        return parameters.check_integer(name, value, minimum, alternative='"auto"')

    return checked_by(check)


def integers_or_none() -> list[int] | None:
    return checked_by(lambda name, value: None if value is None else parameters.check_integers(name, value))


def positive_real_or_none() -> float | None:
    return checked_by(
        lambda name, value: None if value is None else parameters.check_real(name, value, positive=True)
    )


def real() -> float:
    return checked_by(parameters.check_finite)


def non_negative_real() -> float:
    return checked_by(parameters.check_real)


def flag() -> bool:
    return checked_by(parameters.check_flag)


def one_of(choices: Collection[str]) -> str:
    return checked_by(lambda name, value: parameters.check_choice(name, value, choices))


def checked_with_the_data() -> Any:
    """For a value that cannot be judged without X or y. It is passed on as it is."""
    return checked_by(lambda name, value: value)


# The rest are for parameters that mean the same in every estimator, and have their names.


def init(names: Collection[str] = SEEDINGS) -> Any:
    """One of these names, a callable, or starting values, whose shape is checked once the data is known."""
    return checked_by(
        lambda name, value: parameters.check_choice(name, value, names) if isinstance(value, str) else value
    )


def random_state() -> RandomStateLike:
    """The seed or generator itself. `check_random_state` makes a stream of it, where one is needed."""
    return checked_by(check_seed)


def verbose() -> bool:
    return checked_by(parameters.check_verbose)


def algorithm() -> str:
    return one_of(ALGORITHMS)


def n_threads() -> int:
    """None and -1 become the number of usable cores."""
    return checked_by(lambda name, value: parameters.check_threads(value))


def memory_limit() -> int | None:
    return checked_by(lambda name, value: parameters.check_memory_limit(value))
