"""A simulated clock for a study's own loop, so that what depends on timing depends on a seed alone."""

import heapq
import itertools
import random
from collections import deque
from concurrent.futures import Executor, Future
from queue import Empty
from unittest import mock

import jrs
from jrs.study import outage, runner

_MOST_CALLS = 5000


class Clock(Executor):
    """It stands for the `time` module, the workers and their queue. Calls start a little late."""

    def __init__(self, seed):
        self.now, self.random, self._numbers = 0.0, random.Random(seed), itertools.count()
        self._delay, self._stalls = self.random.choice([1e-4, 1e-3]), self.random.choice([0, 0.02])
        self._running, self._ended = [], deque()

    def select(self, simulate, designs, **options):
        with (
            mock.patch.multiple(runner, time=self, SimpleQueue=mock.MagicMock(__getitem__=self._queue)),
            mock.patch.object(outage, "time", self),
        ):
            return jrs.select(simulate, designs, executor=self, **options)

    def _queue(self, *_):
        return lambda: self

    def monotonic(self):
        return self.now

    perf_counter = monotonic

    def sleep(self, seconds):
        """For a simulator: its call takes so much longer."""
        self._end += seconds

    def submit(self, function, *arguments):
        is_stalled = self.random.random() < self._stalls
        self.now = self._end = self.now + self.random.expovariate(100 if is_stalled else 1 / self._delay)
        future, number = Future(), next(self._numbers)
        assert number < _MOST_CALLS, "the study does not end"
        try:
            finish, outcome = future.set_result, function(*arguments)
        except Exception as error:
            finish, outcome = future.set_exception, error
        future.set_running_or_notify_cancel()
        heapq.heappush(self._running, (self._end, number, finish, outcome))
        return future

    def put(self, item):
        self._ended.append(item)

    def empty(self):
        while self._running and self._running[0][0] <= self.now:
            _, _, finish, outcome = heapq.heappop(self._running)
            finish(outcome)
        return not self._ended

    def get(self, timeout):
        if self.empty():
            self.now = min([self.now + timeout + 1e-9, *(each[0] for each in self._running[:1])])
        if self.empty():
            raise Empty
        return self._ended.popleft()
