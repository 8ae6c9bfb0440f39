"""Many arrays handed to a kernel as one address.

numba works out the type of each argument on every call, which for a tuple of arrays takes longer than decoding a
small shot. A bundle lists the addresses and shapes once, and the kernel rebuilds the tuple from that list.
"""

import functools
import struct
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.simd import intrinsic

Content = TypeVar("Content", bound=tuple[Any, ...])


class Bundle(NamedTuple):
    """The address is good for as long as this object lives."""

    address: int
    table: Array
    content: Any

    def __reduce__(self) -> Any:
        raise TypeError("a bundle holds addresses, so it cannot be copied or pickled")


def _flatten(content: tuple[Any, ...], words: list[Any], kinds: list[Any]) -> None:
    for item in content:
        if type(item) is np.ndarray:
            words += (item.ctypes.data, *item.shape)
            kinds += (item.dtype, item.ndim, item.flags.c_contiguous)
        elif isinstance(item, tuple):
            _flatten(item, words, kinds)
        else:
            words.append(item)


def _rebuild(context: Any, builder: Any, kind: Any, next_word: Callable[[], Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_rebuild(context, builder, one, next_word) for one in kind])
    if kind == types.float64:
        return builder.bitcast(next_word(), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, next_word(), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    data, shape = builder.inttoptr(next_word(), array.data.type), [next_word() for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()  # noqa: SLF001 (numba's documented way to finish a value)


class Bundler(Generic[Content]):
    """Bundles nested tuples of arrays and numbers that have the types of what ``example`` returns.

    ``open`` turns the address back into the tuple inside a kernel.
    """

    def __init__(self, example: Callable[[], Content]) -> None:
        self._example = example

        @intrinsic
        def open_bundle(_: Any, address: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                table = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
                words = (builder.load(cgutils.gep(builder, table, index)) for index in range(2**16))
                return _rebuild(context, builder, signature.return_type, words.__next__)

            return numba.typeof(example())(types.int64), generate

        self.open: Callable[[int], Content] = open_bundle

    @functools.cached_property
    def _layout(self) -> tuple[struct.Struct, list[Any]]:
        words: list[Any] = []
        kinds: list[Any] = []
        _flatten(self._example(), words, kinds)
        return struct.Struct("".join("d" if isinstance(word, float) else "q" for word in words)), kinds

    def bundle(self, content: Content) -> Bundle:
        (layout, expected), words, kinds = self._layout, [], []  # type: ignore[var-annotated]
        _flatten(content, words, kinds)
        if kinds != expected:
            raise TypeError(f"the kernel was compiled for arrays of {expected}, not {kinds}")
        table = np.frombuffer(layout.pack(*words), np.int64)
        return Bundle(table.ctypes.data, table, content)
