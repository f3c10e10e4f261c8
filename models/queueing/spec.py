"""Queues and networks as users describe them."""

import math
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from sa_opt.expressions import Scope
from sa_opt.models.base import Model, Simulator
from sa_opt.schema import Formula, Spec, number_or_text

Limit = Annotated[str | float, PlainValidator(lambda value: "inf" if _is_infinite(value) else number_or_text(value))]
"""A formula, or infinity for no limit."""


def _is_infinite(value: object) -> bool:
    return isinstance(value, float) and value == math.inf


class Visit(Spec):
    """What a class of jobs does at one station. What is left out is taken from the station."""

    arrivals: Formula | None = Field(default=None, description="Time between arrivals from outside.")
    service: Formula | None = Field(default=None, description="Service time.")
    patience: Limit | None = Field(default=None, description="Longest wait before leaving; unlimited if left out.")
    route: dict[str, Formula] | None = Field(default=None, description="Chance of each next station. The rest leaves.")
    population: Formula | None = Field(default=None, description="Jobs that start here and never leave the network.")


class Station(Visit):
    """One station of a network."""

    servers: Limit = Field(default=1, description='Number of servers, or "inf".')
    capacity: Limit | None = Field(default=None, description="Most jobs present, those in service included.")
    blocking: bool = Field(default=False, description="A finished job holds its server while its next station is full.")
    classes: dict[str, Visit] = Field(default={}, description="What each class of jobs does here.")


class JobClass(Spec):
    """A class of jobs in a network."""

    priority: Formula = Field(default=0, description="Lower numbers are served first. Service is never interrupted.")


class Network(Model):
    """Stations, and the routes between them."""

    kind: Literal["network"] = "network"
    stations: dict[str, Station] = Field(min_length=1, description="The stations, by name.")
    classes: dict[str, JobClass] = Field(default={}, description="The classes of jobs, by name.")

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.queueing.simulator import NetworkSimulator

        return NetworkSimulator(self, scope)


class Queue(Model):
    """One line in front of identical servers, first come, first served."""

    kind: Literal["queue"] = "queue"
    arrivals: Formula = Field(description="Time between arrivals.")
    service: Formula = Field(description="Service time.")
    servers: Limit = Field(default=1, description='Number of servers, or "inf".')
    capacity: Limit | None = Field(default=None, description="Most jobs present, those in service included.")
    patience: Limit | None = Field(default=None, description="Longest wait before leaving; unlimited if left out.")

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.queueing.layout import ONLY_STATION

        station = Station(**{key: value for key, value in self if key != "kind"})
        return Network(stations={ONLY_STATION: station}).bind(scope)
