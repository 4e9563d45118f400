"""Tables of routes: several ways to one result, of which the cheapest is taken."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, TypeVar

Problem = TypeVar("Problem")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Route(Generic[Problem, Result]):
    """One way to compute a result. It is chosen for speed, and holds no meaning."""

    name: str
    # Whether the route gives the right result for this problem, however slowly.
    applies: Callable[[Problem], bool]
    # An estimate from the problem's shape alone, in the unit of its table. Where the
    # shape tells nothing it is 0: the route comes first, and ``pays`` decides.
    cost: Callable[[Problem], float]
    # None means that the route gave up, and that the next one should run.
    run: Callable[[Problem], Result | None]
    # A closer look at the data. It may take time, so only the cheapest route is asked.
    pays: Callable[[Problem], bool] | None = None


class RouteTable(Generic[Problem, Result]):
    """The routes to one kind of result. Of two that cost the same, the first wins."""

    def __init__(self, *routes: Route[Problem, Result]) -> None:
        self.routes = {route.name: route for route in routes}
        self._forced: ContextVar[str | None] = ContextVar("forced", default=None)
        self._taken: ContextVar[list[str] | None] = ContextVar("taken", default=None)

    def candidates(self, problem: Problem) -> Iterator[Route[Problem, Result]]:
        """Yield the routes that apply and pay, the cheapest first."""
        forced = self._forced.get()
        if forced is not None and self.routes[forced].applies(problem):
            yield self.routes[forced]
        for route in sorted(self.routes.values(), key=lambda each: each.cost(problem)):
            if route.name == forced or not route.applies(problem):
                continue
            if route.pays is None or route.pays(problem):
                yield route

    def choose(self, problem: Problem) -> Route[Problem, Result]:
        """Return the route that is tried first."""
        return next(self.candidates(problem))

    def run(self, problem: Problem, name: str | None = None) -> Result:
        """Return the result of the named route, or of the first that has one."""
        routes = self.candidates(problem) if name is None else [self.routes[name]]
        for route in routes:
            result = route.run(problem)
            if result is not None:
                if (taken := self._taken.get()) is not None:
                    taken.append(route.name)
                return result
        raise AssertionError("Some route must serve every checked problem.")

    @contextmanager
    def force(self, name: str | None) -> Iterator[list[str]]:
        """Try the named route first wherever it applies, for tests and benchmarks.

        The list that this yields collects the names of the routes that gave a result.
        With None, routes are only recorded.
        """
        if name is not None and name not in self.routes:
            raise KeyError(name)
        taken: list[str] = []
        forced_before = self._forced.set(name)
        taken_before = self._taken.set(taken)
        try:
            yield taken
        finally:
            self._forced.reset(forced_before)
            self._taken.reset(taken_before)
