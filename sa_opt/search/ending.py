"""How a search stops short."""

from typing import Literal

from sa_opt.models.base import Point


class Ending(Exception):
    """The search cannot go on. `point` is the nearest that it came to an answer."""

    def __init__(self, status: Literal["infeasible", "unstable"], message: str, point: Point) -> None:
        super().__init__(message)
        self.status, self.message, self.point = status, message, point
