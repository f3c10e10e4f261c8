"""Where a network's path is continuous in a parameter.

A small change in the times can only make two events trade places. The path stays continuous if either order leaves
the same state, which is Glasserman's commuting condition. It does at a station that serves one class and loses nobody,
provided that jobs which wait for room there all come from one station. A jump at any other station spreads to all
that it affects, and to no more.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sa_opt.models.queueing.layout import NONE, Layout
from sa_opt.models.tracing import Names, Tracer


class Jump(NamedTuple):
    station: int
    names: Names
    cause: str


class Continuity:
    def __init__(self, layout: Layout, tracer: Tracer, elsewhere: Iterable[int]) -> None:
        """`elsewhere` are the positions of inputs that do not change the path, such as the limit of a share."""
        self._layout, self._tracer = layout, tracer
        self._feeders: list[set[int]] = [set() for _ in layout.sites]
        self._affected: list[set[int]] = [set() for _ in layout.sites]
        self._lanes: list[list[int]] = [[] for _ in layout.sites]
        for number, lane in enumerate(layout.lanes):
            self._lanes[lane.station].append(number)
            for onward in (layout.lanes[target].station for target in lane.targets):
                self._feeders[onward].add(lane.station)
                self._affected[lane.station].add(onward)
                if layout.sites[lane.station].blocking and layout.sites[onward].capacity != NONE:
                    self._affected[onward].add(lane.station)
        self._known = set(elsewhere)
        uses = [use for station in range(len(layout.sites)) for use in self._uses(station)]
        unknown = tracer.used_in(set(range(len(layout.inputs.nodes))) - self._known)
        uses += [Jump(station, unknown, "it moves more than times") for station in range(len(layout.sites)) if unknown]
        self.reached = self._spread(uses)
        """For each station, the parameters that can change what happens there."""
        self._jumps = [use for use in uses if use.cause and use.names]
        for station, names in enumerate(self.reached):
            if names and (cause := self._irregularity(station)):
                self._jumps.append(Jump(station, names, cause))
        self.jumping = self._spread(self._jumps)
        """For each station, the parameters with which its path may jump."""

    def cause(self, name: Names, stations: Iterable[int]) -> str:
        """Why the path jumps with `name` at one of `stations`; empty if it does not."""
        stations = list(stations)
        for jump in (jump for jump in self._jumps if jump.names & name):
            spread = self._spread([jump])
            if any(spread[station] for station in stations):
                return jump.cause
        return ""

    def _uses(self, station: int) -> Iterator[Jump]:
        """The parameters in a station's own inputs. Those that only move its times come without a cause."""
        tracer, site, places = self._tracer, self._layout.sites[station], self._layout.inputs.places
        numbers = [site.servers, site.capacity]
        for lane in (self._layout.lanes[number] for number in self._lanes[station]):
            numbers.append(lane.population)
            for law in {lane.arrivals, lane.service, lane.patience, lane.route} - {NONE}:
                self._known.update(tracer.positions(law))
                yield Jump(station, tracer.used_in(tracer.positions(law)), "")
                rerouted = f"it moves a chance in {places[law]}, so a small change can send a job elsewhere"
                cause = rerouted if law == lane.route else f"the draws of {places[law]} jump with it"
                yield Jump(station, tracer.rough_in_law(law), cause)
        self._known.update(numbers)
        yield Jump(station, tracer.used_in(set(numbers) - {NONE}), f"it moves a whole number in {site.place}")

    def _irregularity(self, station: int) -> str:
        """Why two events at a station may not commute; empty if they do."""
        site, feeders = self._layout.sites[station], self._feeders[station]
        lane, *others = (self._layout.lanes[number] for number in self._lanes[station])
        if others:
            return f"{site.place} serves several classes, so a small change can alter which one goes first"
        if lane.patience != NONE:
            return f"{site.place} has impatience, so a small change can decide whether a job gives up"
        if site.capacity == NONE:
            return ""
        if lane.arrivals != NONE or not all(self._layout.sites[feeder].blocking for feeder in feeders):
            return f"{site.place} has finite room, so a small change can decide whether a job is turned away"
        if len(feeders) > 1 or station in feeders:
            return (
                f"{site.place} has finite room that several stations wait for, so a small change can alter who gets it"
            )
        return ""

    def _spread(self, sources: Iterable[Jump]) -> list[Names]:
        found = [0] * len(self._affected)
        for source in sources:
            found[source.station] |= source.names
        pending = deque(station for station, names in enumerate(found) if names)
        queued = set(pending)
        while pending:
            queued.remove(station := pending.popleft())
            for onward in self._affected[station]:
                if found[station] & ~found[onward]:
                    found[onward] |= found[station]
                    if onward not in queued:
                        queued.add(onward)
                        pending.append(onward)
        return found
