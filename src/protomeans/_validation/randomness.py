"""Every kind of `random_state` as one kind of stream, and as plain values for pickles."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.random import MT19937, PCG64, PCG64DXSM, SFC64, Generator, Philox, RandomState
from numpy.random.bit_generator import ISeedSequence

from protomeans._validation.parameters import invalid, is_integer

RandomStateLike: TypeAlias = int | np.integer[Any] | RandomState | Generator | None

_BIT_GENERATORS = {kind.__name__: kind for kind in (MT19937, PCG64, PCG64DXSM, Philox, SFC64)}


class _BlankSeed(ISeedSequence):
    """A seed sequence of zeros.

    With NumPy's own, RandomState(seed) spends a tenth of a millisecond on a state that the seed overwrites.
    """

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return [0] * n_words


def check_seed(name: str, seed: object) -> int | RandomState | Generator | None:
    if is_integer(seed) and 0 <= seed < 2**32:
        return int(seed)
    if seed is None or isinstance(seed, (RandomState, Generator)):
        return seed
    raise invalid(name, seed, "None, an integer from 0 to 2**32 - 1, a RandomState or a Generator")


def check_random_state(random_state: object, name: str = "random_state") -> RandomState:
    """The stream to draw from. A caller's generator is advanced, and None is NumPy's global stream."""
    seed = check_seed(name, random_state)
    if seed is None:
        return RandomState(np.random.get_bit_generator())  # type: ignore[attr-defined, unused-ignore]
    if isinstance(seed, RandomState):
        return seed
    if isinstance(seed, Generator):
        return RandomState(seed.bit_generator)
    rng = RandomState(MT19937(_BlankSeed()))  # type: ignore[arg-type]
    rng.seed(seed)
    return rng


def pack_random_state(value: object) -> dict[str, Any] | None:
    """Return a NumPy generator as plain values, since its own pickle names private paths. Else None."""
    state: Any
    if type(value) is RandomState:
        state = value.get_state(legacy=False)
    elif type(value) is Generator:
        state = value.bit_generator.state
    else:
        return None
    return (
        {"kind": type(value).__name__, "state": state} if state["bit_generator"] in _BIT_GENERATORS else None
    )


def unpack_random_state(packed: dict[str, Any]) -> RandomState | Generator:
    bits = _BIT_GENERATORS[packed["state"]["bit_generator"]]()
    if packed["kind"] == "Generator":
        bits.state = packed["state"]
        return Generator(bits)
    rng = RandomState(bits)
    rng.set_state(packed["state"])
    return rng
