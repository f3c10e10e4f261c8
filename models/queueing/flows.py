"""The flow equations: how many jobs a unit of time reach each lane, if none is lost."""

import numpy as np
from scipy import sparse

from sa_opt.models.queueing.layout import NONE, Layout
from sa_opt.models.sampling.inputs import Setting

_TRAPPED = 1e-12
"""A leak that keeps the equations solvable where jobs can never leave. Their flow then comes out enormous."""


class Flows:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        lanes, firsts = layout.lanes, layout.inputs.firsts
        links = [(a, b, firsts[lane.route] + k) for a, lane in enumerate(lanes) for k, b in enumerate(lane.targets)]
        self.sources, self.targets, self.chance_slots = np.array(links, dtype=np.int64).reshape(-1, 3).T.copy()
        self._stations = np.array([lane.station for lane in lanes])
        self._lossy = np.array([lane.patience != NONE or layout.sites[lane.station].capacity != NONE for lane in lanes])
        blocked_only = all(site.blocking for site in layout.sites)
        losing = [
            target
            for lane, lossy in zip(lanes, self._lossy, strict=True)
            if lossy and (lane.patience != NONE or lane.arrivals != NONE or not blocked_only)
            for target in lane.targets
        ]
        self._exact = np.array([not lane.closed for lane in lanes])
        self._exact[list(layout.reachable(losing))] = False
        self.lossless = bool(self._exact.all())
        bounded = self._lossy | [lane.closed for lane in lanes]
        shared = len(lanes) > len(layout.sites) and (bounded.any() or len({lane.priority for lane in lanes}) > 1)
        self.complete = bool((self._exact | bounded).all()) and not shared and not any(s.blocking for s in layout.sites)
        """Whether loads below 1 prove stability. Priorities and blocking can make a network unstable at any load."""

    def outside(self, setting: Setting) -> np.ndarray:
        """Each lane's rate of arrivals from outside."""
        lanes = self._layout.lanes
        return np.array([0.0 if lane.arrivals == NONE else 1 / setting.mean(lane.arrivals) for lane in lanes])

    def chances(self, setting: Setting) -> np.ndarray:
        """Of each link from `sources` to `targets`."""
        return setting.values[self.chance_slots]

    def reached(self, setting: Setting) -> set[int]:
        """The lanes that jobs get to at this point."""
        fed, shut = np.flatnonzero(self.outside(setting) > 0).tolist(), self.chances(setting) <= 0
        starts = [*fed, *np.flatnonzero(self._layout.populations(setting)).tolist()]
        return self._layout.reachable(
            starts, set(zip(self.sources[shut].tolist(), self.targets[shut].tolist(), strict=True))
        )

    def rates(self, setting: Setting) -> np.ndarray:
        """Solve flow = outside + Rᵀ flow."""
        lanes, outside = self._layout.lanes, self.outside(setting)
        if not self.sources.size:
            return outside
        chances, size = self.chances(setting) * (1 - _TRAPPED), len(lanes)
        if size <= 300:
            balance = np.eye(size)
            np.subtract.at(balance, (self.targets, self.sources), chances)
            return np.linalg.solve(balance, outside)
        from scipy.sparse.linalg import spsolve

        onward = sparse.csc_array((chances, (self.targets, self.sources)), shape=(size, size))
        return spsolve(sparse.eye_array(size, format="csc") - onward, outside)

    def loads(self, setting: Setting) -> dict[str, float]:
        """Work per server that each station cannot shed. Lanes with an unknown flow are left out, so it may be more."""
        return self._work(setting, self._exact & ~self._lossy)

    def offered(self, setting: Setting) -> dict[str, float]:
        """Work per server if no job were lost. Unlimited servers have none, and a closed population sets its own."""
        lanes, sites = self._layout.lanes, self._layout.sites
        is_open = np.array([not lane.closed for lane in lanes])
        loads = self._work(setting, is_open)
        fed = (sites[number] for number in np.unique(self._stations[is_open]))
        return {site.place: loads[site.place] for site in fed if not site.endless}

    def _work(self, setting: Setting, counted: np.ndarray) -> dict[str, float]:
        lanes, sites = self._layout.lanes, self._layout.sites
        rates = self.rates(setting)
        work = np.zeros(len(sites))
        for number in np.flatnonzero(counted & (rates > 0)):
            work[self._stations[number]] += rates[number] * setting.mean(lanes[number].service)
        return {site.place: work[number] / setting.values[site.servers] for number, site in enumerate(sites)}
