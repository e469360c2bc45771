"""Reading estimates: what a coefficient table and a product table say about the customers.

Start at `estimates.py`, whose `Estimates` takes these steps in order:

    product_table.py        the products, their roles, costs and prices
    coefficient_file.py     which shape the coefficient table has
      coefficient_shapes.py   a reader for each shape
      coefficient_cells.py    the estimates among stars, standard errors and remarks
      flat_names.py           names that hold the class, such as class.1.price
    random_coefficients.py  standard deviations, paired with their means, and draws
    reserved_names.py       levels with a name such as None or Delta
    willingness_to_pay.py   the scale of a model in that space
    segment_weights.py      class shares or membership logits
    variable_meanings.py    the term of utility that each remaining variable is
    part_worths.py          levels that are unused, omitted or rescaled
    nonlinear_price.py      price levels, log price and squared price
    plausibility.py         signs that the numbers are not what they seem
    printed_digits.py       estimates too rounded to price from

Several steps look up `tool_conventions.py`: how each estimation tool names its parameters.
"""
