"""Sets of minutes as bits. A mask holds 64 minutes, and a row of masks the whole day."""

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
    """The first minute in a mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def latest(_: Any, mask: Any) -> Any:
    """The last minute in a mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, WIDTH - 1), zeros)

    return types.int64(types.uint64), generate


@inlined
def span(first: int, last: int) -> Mask:
    """The minutes from `first` to `last`, as far as a mask holds them."""
    first, last = max(first, 0), min(last, WIDTH - 1)
    return (ALL << first) & (ALL >> (WIDTH - 1 - last)) if first <= last else NONE


@inlined
def window(table: Bitsets, m: int, start: int) -> Mask:
    """The 64 minutes from `start` on."""
    word, bit = start >> 6, start & 63
    return (table[m, word] >> bit) | (table[m, word + 1] << 1 << (63 - bit))


@inlined
def toggle(table: Bitsets, m: int, minute: int) -> None:
    table[m, minute >> 6] ^= ONE << (minute & 63)


@inlined
def toggle_run(table: Bitsets, m: int, start: int, length: int) -> None:
    while length > 0:
        run, word, bit = ALL >> max(WIDTH - length, 0), start >> 6, start & 63
        table[m, word] ^= run << bit
        table[m, word + 1] ^= run >> 1 >> (63 - bit)
        start, length = start + WIDTH, length - WIDTH


@inlined
def before(table: Bitsets, m: int, minute: int) -> int:
    """The last minute in the row before this one, or -1."""
    word = minute >> 6
    mask = table[m, word] & ~(ALL << (minute & 63))
    while not mask and word > 0:
        word -= 1
        mask = table[m, word]
    return word * WIDTH + latest(mask) if mask else -1


@inlined
def after(table: Bitsets, m: int, minute: int) -> int:
    """The first minute in the row after this one, or -1."""
    word = minute >> 6
    mask = table[m, word] & (ALL << 1 << (minute & 63))
    while not mask and word + 1 < table.shape[1]:
        word += 1
        mask = table[m, word]
    return word * WIDTH + earliest(mask) if mask else -1


@inlined
def wait_on(mask: Mask, room: int, may_wait: Mask) -> Mask:
    """Every minute reached by waiting up to `room`, through minutes of `may_wait` alone."""
    waited = 0
    while waited < room:
        step = min(waited + 1, room - waited) if may_wait == ALL else 1
        mask |= (mask << step) & may_wait
        waited += step
    return mask


@inlined
def wait_back(mask: Mask, room: int, may_wait: Mask) -> Mask:
    """Every minute from which `wait_on` reaches the mask."""
    waited = 0
    while waited < room:
        step = min(waited + 1, room - waited) if may_wait == ALL else 1
        mask |= (mask & may_wait) >> step
        waited += step
    return mask
