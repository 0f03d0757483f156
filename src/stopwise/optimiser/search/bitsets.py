"""Sets of minutes, held as bits.

A mask is one 64-bit word, in which bit d stands for minute d after some start. A table of bitsets
has a row of words for each section or station `m`, which covers the whole day.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from stopwise.optimiser.search.compiled import inlined

Mask = np.uint64
Bitsets = NDArray[np.uint64]

NONE, ONE, ALL = Mask(0), Mask(1), Mask(2**64 - 1)
WIDTH = 64


@intrinsic
def earliest(_: Any, mask: Any) -> Any:
    """Return the position of a mask's lowest set bit, which is its first minute."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def latest(_: Any, mask: Any) -> Any:
    """Return the position of a mask's highest set bit, which is its last minute."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, WIDTH - 1), zeros)

    return types.int64(types.uint64), generate


@inlined
def span(first: int, last: int) -> Mask:
    """Return a mask of the minutes from `first` to `last` inclusive, clipped to 0 to 63."""
    first, last = max(first, 0), min(last, WIDTH - 1)
    return (ALL << first) & (ALL >> (WIDTH - 1 - last)) if first <= last else NONE


@inlined
def window(table: Bitsets, m: int, start: int) -> Mask:
    """Return the 64 minutes of row m from `start` on, as a mask."""
    word, bit = start >> 6, start & 63
    return (table[m, word] >> bit) | (table[m, word + 1] << 1 << (63 - bit))


@inlined
def toggle(table: Bitsets, m: int, minute: int) -> None:
    table[m, minute >> 6] ^= ONE << (minute & 63)


@inlined
def toggle_run(table: Bitsets, m: int, start: int, length: int) -> None:
    """Invert `length` consecutive minutes of row m, from `start` on."""
    while length > 0:
        run, word, bit = ALL >> max(WIDTH - length, 0), start >> 6, start & 63
        table[m, word] ^= run << bit
        table[m, word + 1] ^= run >> 1 >> (63 - bit)
        start, length = start + WIDTH, length - WIDTH


@inlined
def before(table: Bitsets, m: int, minute: int) -> int:
    """Return the last minute set in row m before `minute`, or -1."""
    word = minute >> 6
    mask = table[m, word] & ~(ALL << (minute & 63))
    while not mask and word > 0:
        word -= 1
        mask = table[m, word]
    return word * WIDTH + latest(mask) if mask else -1


@inlined
def after(table: Bitsets, m: int, minute: int) -> int:
    """Return the first minute set in row m after `minute`, or -1."""
    word = minute >> 6
    mask = table[m, word] & (ALL << 1 << (minute & 63))
    while not mask and word + 1 < table.shape[1]:
        word += 1
        mask = table[m, word]
    return word * WIDTH + earliest(mask) if mask else -1


@inlined
def wait_on(mask: Mask, room: int, may_wait: Mask) -> Mask:
    """Return the minutes that a train can reach from `mask` by waiting up to `room` minutes.

    It may wait only through the minutes in `may_wait`.
    """
    waited = 0
    while waited < room:
        step = min(waited + 1, room - waited) if may_wait == ALL else 1
        mask |= (mask << step) & may_wait
        waited += step
    return mask


@inlined
def wait_back(mask: Mask, room: int, may_wait: Mask) -> Mask:
    """Return the minutes from which a train can reach `mask` by waiting: `wait_on` in reverse."""
    waited = 0
    while waited < room:
        step = min(waited + 1, room - waited) if may_wait == ALL else 1
        mask |= (mask & may_wait) >> step
        waited += step
    return mask
