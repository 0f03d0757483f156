"""How the search is compiled.

Numba copies a tuple of arrays into every call, counts references to each array, and tests every
index for a negative value. `borrow` turns the state into one pointer that does none of this.
"""

import operator
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, compiler, config
from numba.core.codegen import JITCodeLibrary
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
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

_ARGUMENTS = {int: types.int64, float: types.float64, bool: types.boolean}


def compiled(function: Function, *, inline: bool = False) -> Function:
    """Compile a function that only compiled code calls, and that allocates nothing.

    `njit` would compile it again for each width of integer and each constant that it is called
    with, and would optimise it and make machine code of it once for each level of callers.
    """
    declared = [_ARGUMENTS.get(hint) for hint in function.__annotations__.values()]
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    flags.boundscheck = config.BOUNDSCHECK

    @cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        target = cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        contexts = cpu_target.typing_context, target
        try:
            return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        except TypingError as error:  # or each caller would wrap it in pages of its own
            raise TypeError(f"{function.__name__} does not compile: {error}") from None

    class Typing(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], _: object) -> Any:
            pairs = zip(declared, given, strict=False)
            return lowered(tuple(hint or types.unliteral(each) for hint, each in pairs)).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = lowered(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    return function


def inlined(function: Function) -> Function:
    """The same, for a small function on the hot path."""
    return compiled(function, inline=True)


class _Unoptimised(JITCodeLibrary):
    """Code that is only linked into the entry point, and optimised there as a whole."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Borrowed(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__("Borrowed")

    @property
    def key(self) -> Any:
        return self.fields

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
