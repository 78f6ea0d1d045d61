"""Do the same work for many items: in this process, on local workers, or on a Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, TypeVar

from engine.errors import InputError, RebalanceError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_PATIENCE = 20
"""Seconds to wait for a scheduler, and for its first worker."""


def fan_out(
    work: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Outcome | RebalanceError]:
    """Return `work(shared, item)` for each item, in order. A failure takes its item's place, and stops no other.

    `shared` travels to each worker once. The work of a worker that dies is done again elsewhere, so `work`
    must be safe to repeat.
    """
    task = _Task(work, shared)
    if scheduler is None and workers is None:
        finished: Iterator[tuple[int, Outcome | RebalanceError]] = enumerate(map(task.attempt, items))
    else:
        finished = _on_cluster(task, items, scheduler, workers)
    outcomes = {}
    for place, outcome in finished:
        outcomes[place] = outcome
        if progress:
            progress(len(outcomes), len(items))
    return [outcomes[place] for place in range(len(items))]


class _Task(Generic[Shared, Item, Outcome]):
    """A plain object, so that Dask neither looks inside the shared inputs nor prints them."""

    def __init__(self, work: Callable[[Shared, Item], Outcome], shared: Shared) -> None:
        self._work, self._shared = work, shared

    def itself(self) -> "_Task[Shared, Item, Outcome]":
        return self

    def attempt(self, item: Item) -> Outcome | RebalanceError:
        try:
            return self._work(self._shared, item)
        except RebalanceError as error:
            return error.with_traceback(None)
        except Exception as error:
            return RebalanceError(f"Failed unexpectedly, with {type(error).__name__}: {error}")


def _on_cluster(
    task: _Task[Shared, Item, Outcome], items: Sequence[Item], scheduler: str | None, workers: int | None
) -> Iterator[tuple[int, Outcome | RebalanceError]]:
    with _connect(scheduler, workers) as (distributed, client):
        # The scheduler keeps a submitted value, and can send it again; a scattered one dies with its workers.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            sent = client.submit(task.itself, pure=False)
        places = {client.submit(_Task.attempt, sent, item, pure=False): place for place, item in enumerate(items)}
        for future in distributed.as_completed(places, loop=client.loop):
            try:
                yield places[future], future.result()
            except Exception as error:
                message = f"The cluster could not finish this ({type(error).__name__}). Check its workers, and retry."
                yield places[future], RebalanceError(message)


@contextmanager
def _connect(scheduler: str | None, workers: int | None) -> Iterator[tuple[Any, Any]]:
    if scheduler is not None and workers is not None:
        raise InputError("Give --scheduler for an existing cluster or --workers for a local one, not both.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; give 1 or more.")
    try:
        distributed: Any = __import__("distributed")
    except ImportError:
        raise InputError('A cluster needs the cluster extra: in the checkout, pip install ".[cluster]".') from None
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(address, timeout=_PATIENCE, set_as_default=False))
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (OSError, ValueError):
            raise RebalanceError(
                f"No Dask scheduler with a worker answered at {scheduler or 'this machine'} in {_PATIENCE} s. "
                "Check the address, or leave out --scheduler to work in this process."
            ) from None
        yield distributed, client
