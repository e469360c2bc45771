"""Making independent calls side by side, on local processes or on a user's executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from time import sleep
from typing import Any

from ...budget import Budget
from ...errors import SolverError
from ...model.validation import as_count
from ...search.together.tree import SideBySide
from ...threads import usual_workers
from ..batch import local_pool

SECONDS_BETWEEN_LOOKS = 0.005


@contextmanager
def side_by_side(
    executor: Executor | None, workers: int | None, budget: Budget
) -> Iterator[SideBySide]:
    """Local processes start only when they are first needed, and share the `budget`'s Ctrl-C."""
    count, pool = usual_workers() if workers is None else as_count(workers, "workers", 1), executor

    def answer(call: Callable[[], Any], future: Any) -> Any:
        while not future.done():
            # A user's workers hear no Ctrl-C, but here the call does, and gives its first bound.
            if budget.stop_reason() == "interrupted" and executor:
                future.cancel()
                return call()
            sleep(SECONDS_BETWEEN_LOOKS)
        return future.result()

    def run(calls: Sequence[Callable[[], Any]]) -> list[Any]:
        nonlocal pool
        if len(calls) < 2 or (count == 1 and not executor):
            return [call() for call in calls]
        pool = pool or stack.enter_context(local_pool(count, budget.interrupt))
        try:
            futures = [pool.submit(call) for call in calls]
            return [*map(answer, calls, futures)]
        except BrokenProcessPool:
            raise SolverError("a worker died, perhaps for lack of memory; use fewer") from None

    with ExitStack() as stack:
        yield run
