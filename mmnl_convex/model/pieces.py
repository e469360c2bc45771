"""Where release 0.1 had the type of `Market.pieces`, for programs that import it from here."""

from ..form.pieces import Pieces

__all__ = ["Pieces"]
