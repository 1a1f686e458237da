"""Bit-level primitives, each with a Python form for uncompiled callers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

STATE_WORDS = 5  # NumPy's SFC64: a, b, c, a counter, and a buffered half word


def new_generator(seed: Any) -> np.random.Generator:
    """The only kind of generator that built-in operators may be given: they step it inline."""
    return np.random.Generator(np.random.SFC64(seed))


@intrinsic
def state_words(typing_context: Any, rng: Any) -> Any:
    """A pointer to the generator's `STATE_WORDS`. Compiled callers only."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        generator = cgutils.create_struct_proxy(rng)(context, builder, values[0])
        bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType("bit_generator"))
        address = bits(context, builder, generator.bit_generator).state_address
        return builder.inttoptr(address, ir.IntType(64).as_pointer())

    return types.CPointer(types.uint64)(rng), generate


def random_word(rng: np.random.Generator) -> np.uint64:
    """The generator's next 64 bits."""
    return np.uint64(rng.bit_generator.random_raw())


@overload(random_word, jit_options={"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True})
def _inline_random_word(rng):  # type: ignore[no-untyped-def]
    def step(rng):  # type: ignore[no-untyped-def]
        state = state_words(rng)
        a, b, c, counter = state[0], state[1], state[2], state[3]
        word = a + b + counter
        state[0] = b ^ (b >> np.uint64(11))
        state[1] = c + (c << np.uint64(3))
        state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        state[3] = counter + np.uint64(1)
        return word

    return step
