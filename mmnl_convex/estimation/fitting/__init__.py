"""Fitting: a multinomial logit for each known segment, from sales.

Start at `fit_sales.py`, whose `fit` takes these steps in order:

    sales_table.py     the rows, sorted into periods, segments and choice sets
      wide_sales.py      a table with a row for each choice, made long
    regressors.py      from the regressors' names to a design matrix
    segment_model.py   one segment's fit
      identification.py       whether the likelihood has one finite maximum
      likelihood.py           that maximum, and standard errors
      regressor_selection.py  the subset that forecasts best
    slope_cautions.py  signs that the price slope is not to be trusted
"""

from .fit_sales import fit

__all__ = ["fit"]
