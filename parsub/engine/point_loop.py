"""The loop that runs point methods: it asks for points while others are still being evaluated."""

from typing import Protocol

from parsub.boxes import Table, tables
from parsub.engine.dispatch import BudgetSpent, Dispatcher
from parsub.engine.pending import Pending


class Proposer(Protocol):
    """A point method during one step.

    In order, it is asked for a `block` of points at a time, once it has observed all but the
    latest `window - block` of those before, and none of these. So what it proposes depends neither
    on the workers nor on their times. Otherwise it observes each result as it arrives, and is asked
    for as many points as the workers lack.
    """

    window: int
    block: int

    @property
    def ends_step(self) -> bool:
        """Whether the step is over. The points in flight are then observed in the next."""

    def propose(self, count: int) -> Table:
        """Points "x", with any further columns. More than `count` will wait their turn. With none,
        it waits for a result, and the step ends once there is none to come.
        """

    def observe(self, rows: Table) -> None:
        """Proposed rows that have the same columns, with their outputs "y": NaN if they failed.

        After a stop, rows may come that this step has not proposed, with "x" and "y" alone.
        """


def run_points(dispatcher: Dispatcher, pending: Pending, proposer: Proposer, drains: bool) -> None:
    """One step. If it `drains`, no point is in flight afterwards."""
    loop = _Loop(dispatcher, pending, proposer)
    loop.observe(pending.begin_step())
    loop.in_order() if pending.ordered else loop.as_they_arrive()
    while drains and pending.count and loop.observe_oldest(proposer.block):
        pass
    loop.observe(pending.unclaimed())
    if pending.missing and not (pending.can_advance or loop.has_observed):
        raise BudgetSpent


def run_chains(dispatcher: Dispatcher, pending: Pending, proposer: Proposer) -> None:
    """One whole step of a proposer whose points are the same in any order of arrival."""
    loop = _Loop(dispatcher, pending, proposer)
    pending.begin_step(in_any_order=True)
    loop.as_they_arrive()
    if not proposer.ends_step:
        raise BudgetSpent


class _Loop:
    def __init__(self, dispatcher: Dispatcher, pending: Pending, proposer: Proposer) -> None:
        self._dispatcher, self._pending, self._proposer = dispatcher, pending, proposer
        self.has_observed, pending.window = False, proposer.window
        if pending not in dispatcher.sources:
            dispatcher.sources.insert(0, pending)

    def in_order(self) -> None:
        pending, proposer = self._pending, self._proposer
        while True:
            due = pending.count - (proposer.window - proposer.block)
            if due <= 0:
                if proposer.ends_step:
                    return
                if self._propose(proposer.block):
                    continue
                due = min(pending.count, proposer.block)
            if not (due and self.observe_oldest(due)):
                return

    def as_they_arrive(self) -> None:
        pending, proposer = self._pending, self._proposer
        while True:
            self.observe(pending.take(pending.count))
            if proposer.ends_step:
                return
            lacking = pending.capacity() - pending.missing
            if lacking > 0 and self._propose(lacking):
                self._dispatcher.feed()
            elif not pending.can_advance:
                return
            else:
                self._dispatcher.turn()

    def observe_oldest(self, count: int) -> bool:
        """False if the budget does not let them all arrive."""
        pending = self._pending
        while not (have_arrived := pending.have_arrived(count)) and pending.can_advance:
            self._dispatcher.turn()
        self.observe(pending.take(count))
        return have_arrived

    def observe(self, results: list[Table]) -> None:
        for rows in results:
            self._proposer.observe(rows)
            self.has_observed = True

    def _propose(self, count: int) -> bool:
        if size := tables.length(rows := self._proposer.propose(count)):
            self._pending.add(rows)
        return size > 0
