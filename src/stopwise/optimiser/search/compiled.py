"""How the search is compiled.

Numba copies a tuple of arrays into every call, counts references to each array, and tests every
index for a negative value. `borrow` turns the state into one pointer that does none of this.
"""

import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache notices a change only in the entry point's own file, so that holds this digest.
SOURCE_DIGEST = zlib.crc32(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
)

_INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return njit(error_model="numpy", **_INNER)(function)


def inlined(function: Function) -> Function:
    """The same, for a small function on the hot path."""
    return njit(error_model="numpy", forceinline=True, **_INNER)(function)


class _Borrowed(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Borrowed({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return "Borrowed", ()


class _Forward(types.Array):
    """An array that is never indexed from its end."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.dtype, array.ndim, array.layout, name=f"Forward({array})")


register_model(_Forward)(models.ArrayModel)


@register_model(_Borrowed)
class _BorrowedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, borrowed: _Borrowed) -> None:
        pointer = manager.lookup(borrowed.fields).get_value_type().as_pointer()
        super().__init__(manager, borrowed, pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Borrowed

    def generic_resolve(self, borrowed: _Borrowed, name: str) -> Any:
        kind = borrowed.fields[borrowed.fields.fields.index(name)]
        return _Forward(kind) if isinstance(kind, types.Array) else kind


@lower_getattr_generic(_Borrowed)
def _read_field(context: Any, builder: Any, borrowed: _Borrowed, pointer: Any, name: str) -> Any:
    position = borrowed.fields.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, position))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    single = isinstance(index, types.Integer)
    parts = (
        [(args[1], index)]
        if single
        else zip(cgutils.unpack_tuple(builder, args[1]), index, strict=True)
    )
    indices = [context.cast(builder, value, each, types.intp) for value, each in parts]
    array = context.make_array(kind)(context, builder, args[0])
    check = context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, array, indices, boundscheck=check)


@lower_builtin(operator.getitem, _Forward, types.Integer)
@lower_builtin(operator.getitem, _Forward, types.BaseTuple)
def _read_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address = _address(context, builder, signature, args)
    return context.unpack_value(builder, signature.args[0].dtype, address)


@lower_builtin(operator.setitem, _Forward, types.Integer, types.Any)
@lower_builtin(operator.setitem, _Forward, types.BaseTuple, types.Any)
def _write_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0].dtype
    value = context.cast(builder, args[2], signature.args[2], kind)
    context.pack_value(builder, kind, value, _address(context, builder, signature, args))
    return context.get_dummy_value()


@intrinsic
def borrow(_: Any, fields: Any) -> Any:
    """A named tuple behind a pointer, valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Borrowed(fields)(fields), generate
