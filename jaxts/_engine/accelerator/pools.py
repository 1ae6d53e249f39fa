"""Pools of lanes on a device, which serve the `solve` calls of all its threads together."""

import itertools
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jax import Array

from jaxts._engine.accelerator import programs, tally
from jaxts._engine.accelerator.transfers import Page, fetch, send
from jaxts._engine.kernels import Kernel, compiled
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import History
from jaxts._engine.workers import Card, Worker
from jaxts.core._numerics.solver import RUNNING

_STEPS_WITHOUT_REFILL = 4
_KEPT_POOLS = 12
_numbers = itertools.count()


@dataclass(eq=False)
class Request:
    """One call's tasks, already on the device."""

    worker: Worker
    tasks: int
    tables: list[Array | None]
    packing: Packing
    pages: deque[Page]
    results: Array
    budget: int
    stride: int  # steps between refills
    reports: bool
    number: int = field(default_factory=lambda: next(_numbers) % (2**31 - 1) + 1)
    admitted: int = 0
    finished: int = 0
    error: BaseException | None = None
    history: History = field(default_factory=list)

    @property
    def done(self) -> bool:
        return self.finished == self.tasks or self.error is not None


class Pool:
    """The lanes of one solver program. The host knows only whose task each holds."""

    def __init__(self, kernel: Kernel, width: int, solver: Any, layout: Any, worker: Worker):
        self.kernel, self.width, self.solver, self.layout = kernel, width, solver, layout
        self.requests: list[Request] = []
        self.holder, self.task = np.zeros((2, width), np.int64)
        self.lanes = compiled(programs.blank_lanes, kernel, width, worker, (), solver, layout)()
        example = (self.lanes.state, self.lanes.data, np.int32(0))
        self.advance = compiled(
            programs.advancing, kernel, width, worker, example, solver, donate=True
        )

    @property
    def demand(self) -> float:
        """Unfinished tasks for each lane."""
        return sum(request.tasks - request.finished for request in self.requests) / self.width

    def round(self, requests: list[Request], worker: Worker) -> None:
        """Fill the free lanes, take some steps, and bring down one small array."""
        for request in requests:
            self._admit(request, worker)
        waiting = [request.stride for request in requests if request.pages]
        steps = 1 if worker.run.trace else min(waiting, default=_STEPS_WITHOUT_REFILL)
        state, news = self.advance(self.lanes.state, self.lanes.data, send(np.int32(steps), worker))
        self.lanes = self.lanes._replace(state=state)
        codes, (taken,) = np.split(fetch(news), [-1])
        tally.add(rounds=1, lane_steps=int(taken) * self.width)
        if worker.run.trace:
            iterations, values = fetch(state.iterations), fetch(state.value)
            for request in requests:
                own = self.holder == request.number
                request.history.append((self.task[own], iterations[own], values[own]))
        ended = np.flatnonzero((self.holder != 0) & (codes != RUNNING))
        holders, self.holder[ended] = self.holder[ended], 0
        for request in requests:
            if count := int(np.count_nonzero(holders == request.number)):
                self._collect(request, count, worker)

    def _admit(self, request: Request, worker: Worker) -> None:
        while request.pages and len(free := np.flatnonzero(self.holder == 0)):
            page = request.pages[0]
            skip = request.admitted - page.first
            count = min(page.tasks - skip, len(free))
            numbers = np.array([request.number, page.first, skip, count, request.budget], np.int32)
            arguments = (self.lanes, request.tables, page.matrices, send(numbers, worker))
            extra = (self.solver, self.layout, request.packing)
            self.lanes = self._run(programs.admitting, worker, arguments, *extra)
            self.holder[free[:count]] = request.number
            self.task[free[:count]] = request.admitted + np.arange(count)
            request.admitted += count
            if skip + count == page.tasks:
                request.pages.popleft()

    def _collect(self, request: Request, count: int, worker: Worker) -> None:
        state, _, holders, tasks = self.lanes
        outcome = (state.x, state.value, state.code, state.iterations)
        number = send(np.int32(request.number), worker)
        arguments = (request.results, outcome, holders, tasks, number)
        request.results = self._run(programs.collecting, worker, arguments)
        request.finished += count
        if request.reports:
            request.worker.report(request.finished / request.tasks)

    def _run(self, builder: Any, worker: Worker, arguments: tuple, *extra: Any) -> Any:
        program = compiled(builder, self.kernel, self.width, worker, arguments, *extra, donate=True)
        return program(*arguments)


def serve(card: Card, key: tuple, request: Request) -> None:
    """Queue the request in the pool that `key` describes, and return once it is finished.

    One of the waiting threads drives the device for all of them, until its own request is done.
    Meanwhile the others sleep, and those with results go on with their work on the host.
    """
    _join(card, key, request)
    with card.turn:
        card.turn.wait_for(lambda: request.done or not card.driven)
        driving = not request.done
        card.driven |= driving
    if driving:
        try:
            while not request.done:
                request.worker.check()
                _drive(card, request.worker)
        finally:
            with card.turn:
                card.driven = False
                card.turn.notify_all()
    if request.error is not None:
        raise request.error


def _join(card: Card, key: tuple, request: Request) -> None:
    """Only one thread makes a pool, and others can use the device while it compiles."""
    with card.making.setdefault(key, threading.Lock()):
        with card.turn:
            if key in card.pools:
                card.pools[key].requests.append(request)
                return
            idle = [other for other, pool in card.pools.items() if not pool.requests]
            for other in idle[:-_KEPT_POOLS]:
                del card.pools[other]
        kernel, width, solver, layout = key
        pool = Pool(kernel, width, solver, layout, request.worker)
        pool.requests.append(request)
        with card.turn:
            card.pools[key] = pool


def _drive(card: Card, worker: Worker) -> None:
    """One round of the fullest pool. The others fill up while they wait."""
    with card.turn:
        key, pool = max(card.pools.items(), key=lambda item: item[1].demand)
        requests = list(pool.requests)
    try:
        pool.round(requests, worker)
    except Exception as error:
        with card.turn:
            del card.pools[key]
            for request in pool.requests:
                request.error = error
            card.turn.notify_all()
        return
    if any(request.done for request in requests):
        with card.turn:
            pool.requests = [request for request in pool.requests if not request.done]
            card.turn.notify_all()
