"""Sixteen delays at once, as one vector instruction. Numba would not vectorise so short a loop."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def combine(
    _: Any,
    table: Any,
    target: Any,
    own: Any,
    unit: Any,
    added: Any,
    kept: Any,
    other: Any,
    passed: Any,
) -> Any:
    """table[target] = max((table[own] + added · table[unit]) · kept, table[other] · passed).

    Returns the sum of that row.
    """
    row, share = types.int64, types.float32

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = builder.bitcast(
            context.make_array(table)(context, builder, args[0]).data, _VECTOR.as_pointer()
        )
        target, own, unit, added, kept, other, passed = args[1:]

        def load(index: Any) -> Any:
            return builder.load(builder.gep(rows, [index]), align=4, typ=_VECTOR)

        def scaled(vector: Any, factor: Any) -> Any:
            one = builder.insert_element(_VECTOR(None), factor, ir.IntType(32)(0))
            return builder.fmul(
                vector, builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
            )

        mine = scaled(builder.fadd(load(own), scaled(load(unit), added)), kept)
        theirs = scaled(load(other), passed)
        result = builder.select(builder.fcmp_ordered(">", mine, theirs), mine, theirs)
        # Denormal numbers are a hundred times slower.
        result = builder.select(
            builder.fcmp_ordered(">", result, _VECTOR([1e-7] * LANES)), result, _VECTOR(None)
        )
        builder.store(result, builder.gep(rows, [target]), align=4)
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        total = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32"
        )
        return builder.call(total, [ir.FloatType()(0), result], fastmath=("reassoc",))

    return share(table, row, row, row, share, share, row, share), generate
