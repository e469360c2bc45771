"""Where earlier releases had `FrontierPoint`, for programs that import it from here."""

from .frontier_point import FrontierPoint

__all__ = ["FrontierPoint"]
