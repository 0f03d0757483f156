"""The decorators that compile the search, which use Numba's internals.

Plain `njit` copies a tuple of arrays into every call, counts references to each array, and tests
every index for a negative value. `borrow` turns the state into one pointer that does none of this.
`compiled` shortens the first compilation.
"""

import operator
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, compiler, config, event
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

from stopwise.jit import cached_njit

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGUMENTS = {int: types.int64, float: types.float64, bool: types.boolean}


def compiled(function: Function, *, inline: bool = False, fastmath: bool = False) -> Function:
    """Make a function callable from compiled code. It must allocate nothing.

    `njit` would compile it again for each width of integer and each constant that it is called
    with, and would optimise it once for each level of callers. Here its `int`, `float` and `bool`
    annotations fix the types, and only the entry point is optimised. The Python function is
    returned unchanged.
    """
    declared = [_ARGUMENTS.get(hint) for hint in function.__annotations__.values()]
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    flags.boundscheck, flags.fastmath = config.BOUNDSCHECK, fastmath

    @cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        target = cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        contexts = cpu_target.typing_context, target
        try:
            return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        except TypingError as error:  # Numba would repeat this error at length for each caller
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
    """Make a small function callable from compiled code, and inline it into every caller."""
    return compiled(function, inline=True)


def vectorised(function: Function) -> Function:
    """Make a function callable from compiled code, and let its loops add up in any order."""
    return compiled(function, fastmath=True)


def entry_point(function: Function) -> Function:
    """Compile and cache a function that Python calls. It releases the GIL and cannot allocate."""
    return cached_njit(error_model="numpy", _nrt=False)(function)


def without_dispatch(function: Any) -> Callable[..., Any]:
    """Return an entry point's compiled form, whose calls skip Numba's slow check of the types.

    The entry point must have been called once, and later calls must pass the same types.
    """
    return function.get_overload(function.signatures[0])


def on_first_compile(callback: Callable[[], None]) -> AbstractContextManager[object]:
    """Return a context in which `callback` is called once if Numba starts to compile."""
    return event.install_listener("numba:compile", _FirstCompile(callback))


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = cache(callback)  # so that only the first call does anything

    def on_start(self, _: object) -> None:
        self._callback()

    def on_end(self, _: object) -> None:
        pass


class _Unoptimised(JITCodeLibrary):
    """A Numba code library that skips optimisation and the generation of machine code.

    Both happen once, after it is linked into the entry point. This overrides private methods.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Borrowed(types.Type):
    """The Numba type of a pointer to a named tuple."""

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
    """The Numba type of an array that takes no negative index, so that none is tested for."""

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
    """Emit the code for the address of an array's element, without wrapping negative indices."""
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
    """Return a pointer to a named tuple, which is valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Borrowed(fields)(fields), generate
