"""Many arrays handed to a kernel as one address.

numba works out the type of each argument on every call, which for a tuple of arrays takes longer than decoding a
small shot. A bundle lists the arrays' addresses once, and the kernel rebuilds the tuple from that list.
"""

import array
import functools
import itertools
import struct
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types

from qldlc_plugin.kernels.vectors import intrinsic

Content = TypeVar("Content", bound=tuple[Any, ...])
_WORD = ir.IntType(64)
# In words after Python's header. NumPy's C interface fixes these places in an array object.
_DATA = 0
_SHAPE = 2


class Bundle(NamedTuple):
    """A kernel takes the ``handle``, which is good for as long as this object lives."""

    handle: Any
    table: Any
    content: Any

    def __reduce__(self) -> Any:
        raise TypeError("a bundle holds addresses, so it cannot be copied or pickled")


class Bundler(Generic[Content]):
    """``open`` turns a handle back into the tuple inside a kernel. Here the handle is that tuple, which is slow."""

    def __init__(self) -> None:
        self.open: Callable[[Any], Content] = numba.njit(lambda content: content)

    def bundle(self, content: Content) -> Bundle:
        return Bundle(content, None, content)


def _flatten(content: tuple[Any, ...], words: list[Any], kinds: list[Any]) -> None:
    for item in content:
        if type(item) is np.ndarray:
            words.append(id(item))
            kinds.append(item.flags.c_contiguous and (item.dtype, item.ndim))
        elif isinstance(item, tuple):
            _flatten(item, words, kinds)
        else:
            words.append(item)


def _read(builder: Any, address: Any, index: int) -> Any:
    return builder.load(builder.gep(builder.inttoptr(address, _WORD.as_pointer()), [_WORD(index)], inbounds=True))


def _rebuild(context: Any, builder: Any, kind: Any, next_word: Callable[[], Any]) -> Any:
    from numba.np.arrayobj import populate_array  # Private, so only the probe may meet its absence.

    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_rebuild(context, builder, one, next_word) for one in kind])
    if kind == types.float64:
        return builder.bitcast(next_word(), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, next_word(), types.int64, kind)
    view = context.make_array(kind)(context, builder)
    fields = builder.add(next_word(), _WORD(object.__basicsize__))
    data = builder.inttoptr(_read(builder, fields, _DATA), view.data.type)
    lengths = _read(builder, fields, _SHAPE)
    shape = [_read(builder, lengths, axis) for axis in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return view._getvalue()  # noqa: SLF001 (numba's documented way to finish a value)


class AddressBundler(Bundler[Content]):
    """The handle is the address of the list. Contents must have the types of what ``example`` returns."""

    def __init__(self, example: Callable[[], Content]) -> None:
        self._example = example

        @intrinsic
        def open_bundle(_: Any, address: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                words = (_read(builder, arguments[0], index) for index in itertools.count())
                return _rebuild(context, builder, signature.return_type, words.__next__)

            return numba.typeof(example())(types.int64), generate

        self.open = open_bundle

    @functools.cached_property
    def _layout(self) -> tuple[struct.Struct, list[Any]]:
        words: list[Any] = []
        kinds: list[Any] = []
        _flatten(self._example(), words, kinds)
        return struct.Struct("".join("d" if isinstance(word, float) else "q" for word in words)), kinds

    def bundle(self, content: Content) -> Bundle:
        layout, expected = self._layout
        words: list[Any] = []
        kinds: list[Any] = []
        _flatten(content, words, kinds)
        if kinds != expected:
            raise TypeError(f"the kernel was compiled for arrays of {expected}, not {kinds}")
        table = array.array("q", layout.pack(*words))
        return Bundle(table.buffer_info()[0], table, content)
