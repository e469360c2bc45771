"""Where release 0.1 had these types, for programs that import them from here."""

from ..options import Method, SolveOptions

SearchOptions = SolveOptions
__all__ = ["Method", "SearchOptions", "SolveOptions"]
