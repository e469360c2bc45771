"""Fitting."""

from .fit_sales import fit

__all__ = ["fit"]
