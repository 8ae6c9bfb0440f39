"""The program that runs fpylll's BKZ in a process of its own. See ``optional_fpylll`` for why.

Requests and replies are lines of JSON. It imports nothing of the package, so that it starts quickly.
"""

import json
import os
import queue
import sys
import threading
from typing import Any

REPLY_MARK = "qldlc-reply "  # Tells replies from whatever else the interpreter or fplll prints.
_LARGEST_UNPRUNED_BLOCK = 20


def _bkz(basis: list[list[int]], block_size: int) -> list[list[int]]:
    import fpylll

    matrix = fpylll.IntegerMatrix.from_matrix(basis)
    transform = fpylll.IntegerMatrix.identity(matrix.nrows)
    precision = "double" if matrix.nrows <= 128 else "long double"
    gso = fpylll.GSO.Mat(matrix, U=transform, float_type=precision, flags=fpylll.GSO.ROW_EXPO)
    gso.update_gso()
    for block in sorted({min(size, block_size) for size in (10, 20, 26, 30, 34, block_size)}):
        options = fpylll.BKZ.Param(
            block,
            strategies=_strategies(block),
            max_loops=8,
            flags=fpylll.BKZ.AUTO_ABORT | fpylll.BKZ.MAX_LOOPS,
            min_success_probability=0.01,  # Never re-randomise, so the result is repeatable.
        )
        fpylll.BKZ.Reduction(gso, fpylll.LLL.Reduction(gso), options)()
    return [list(row) for row in transform]


def _strategies(block_size: int) -> list[Any]:
    """Linear pruning for large blocks; fpylll's wheel lacks its own strategies file."""
    from fpylll.fplll.bkz_param import Strategy
    from fpylll.fplll.pruner import PruningParams

    return [
        Strategy(size)
        if size <= _LARGEST_UNPRUNED_BLOCK
        else Strategy(size, [], [PruningParams(1.0, [min(1, 1.2 - i / size) for i in range(size)], 0.5)])
        for size in range(block_size + 1)
    ]


def _load(path: list[str]) -> str:
    """The version of the fpylll that the parent would import, once it has shown that it works."""
    sys.path[:] = path
    import fpylll

    _bkz([[1, 0, 0], [5, 1, 0], [3, 7, 1]], 3)
    return str(fpylll.__version__)


def _serve() -> None:
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)  # The parent is gone, perhaps in the middle of a reduction.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        task, *arguments = json.loads(requests.get())
        try:
            reply = {"answer": _load(*arguments) if task == "load" else _bkz(*arguments)}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        print(f"\n{REPLY_MARK}{json.dumps(reply)}", flush=True)


if __name__ == "__main__":
    _serve()
