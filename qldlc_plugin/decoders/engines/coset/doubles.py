"""Arithmetic on ``simd.py``'s vectors of eight float64. Nothing is fused, so every processor agrees."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from qldlc_plugin.decoders.engines.simd import intrinsic

LANES = 8


def _lanewise(build: Callable[[Any, Any, Any], Any], result: Any = None) -> Any:
    @intrinsic
    def operation(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return build(builder, *arguments)

        return (result or first)(first, second), generate

    return operation


plus = _lanewise(ir.IRBuilder.fadd)
times = _lanewise(ir.IRBuilder.fmul)
larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
exceeds = _lanewise(  # A bit for each lane.
    lambda builder, a, b: builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES)), types.uint8
)
