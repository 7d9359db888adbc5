"""Handing cases to workers as they fall free, so that the driver holds only those under way."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Future, KilledWorker, wait

from proxnav.analysis.outcome import Outcome
from proxnav.errors import InputError, RunError
from proxnav.runtime.campaign.cluster import Cluster
from proxnav.runtime.campaign.plan import Case, Plan
from proxnav.runtime.campaign.worker import Delivery, fly

_LOOK_S = 0.25
"""How often to look for new workers while no run ends."""
_KILLED = Outcome("failed", "its worker died each time: a crash, or too little memory")


def dispatch(
    cluster: Cluster, plan: Plan, cases: Iterable[Case], keep: Callable[[Case, Outcome], None]
) -> None:
    """Fly the cases, and call `keep` as each ends.

    Dask gives a dead worker's run to another, and gives up after a few deaths. It may then blame a
    run that only waited behind the guilty one, so each suspect has a last try alone.
    """
    delivery, suspects = Delivery(plan.files()), []
    try:
        _ask(cluster.client.register_plugin, delivery)
        for case, outcome in _flights(cluster, plan, delivery.name, cases):
            suspects.append(case) if outcome is _KILLED else keep(case, outcome)
        for suspect in suspects:
            for case, outcome in _flights(cluster, plan, delivery.name, [suspect]):
                keep(case, outcome)
    finally:
        if cluster.client.status == "running":
            with suppress(Exception):  # The error that is under way says more than this one.
                cluster.client.unregister_worker_plugin(delivery.name)


def _flights(
    cluster: Cluster, plan: Plan, delivery: str, cases: Iterable[Case]
) -> Iterator[tuple[Case, Outcome]]:
    client, waiting = cluster.client, iter(cases)
    flying: dict[Future, Case] = {}
    case = next(waiting, None)
    while case or flying:
        workers = len(_ask(client.nthreads))
        cluster.watch(workers)
        while case and len(flying) < max(workers, 1):
            values = plan.scenario_of(case).values()
            span_s = plan.scenarios[case.variant].duration_s
            flying[_ask(client.submit, fly, delivery, values, span_s, pure=False)] = case
            case = next(waiting, None)
        with suppress(TimeoutError, CancelledError), client.as_current():
            wait(list(flying), timeout=_LOOK_S, return_when="FIRST_COMPLETED")
        for future in [future for future in flying if future.done()]:
            yield flying.pop(future), _ask(_outcome, future)


def _outcome(future: Future) -> Outcome:
    try:
        return future.result()
    except KilledWorker:
        return _KILLED


def _ask(request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call on the cluster, and turn its troubles into ours."""
    try:
        return request(*arguments, **options)
    except InputError as error:
        raise InputError(f"on a worker: {error}") from None
    except ImportError as error:
        raise InputError(f"--scheduler: {error}. Install proxnav on the whole cluster.") from None
    except (Exception, CancelledError) as error:
        problem = " ".join(f"{type(error).__name__}: {error}".split())
        raise RunError(f"the cluster failed ({problem}). The same --out resumes.") from error
