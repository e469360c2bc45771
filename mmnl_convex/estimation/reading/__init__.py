"""Reading estimates: what a coefficient table and a product table say about the customers.

Start at `estimates.py`, whose `Estimates` takes these steps in order:

    product_table.py        the products, their roles, costs and prices
    todays_line.py          another product table, to calibrate on
    arrays.py               coefficients in an array, laid out as a table
    coefficient_file.py     which shape the coefficient table has
      renaming.py             the names that the user changes, before any is read
      coefficient_shapes.py   a reader for each shape
      coefficient_cells.py    the estimates among stars, standard errors and remarks
      flat_names.py           names that hold the class, such as class.1.price
    random_coefficients.py  standard deviations, paired with their means, and draws
      covariance.py           the table of how they vary together
      distributions.py        their shapes, and quasi-random points
    reserved_names.py       levels with a name such as None or Delta
    person_terms.py         variables that depend on the customer
      person_names.py         which names those are
      people.py               the table of customers' traits
    willingness_to_pay.py   the scale of a model in that space
    segment_weights.py      class shares or membership logits
    variable_meanings.py    the term of utility that each remaining variable is
      name_advice.py          the --rename for a name that matches nothing
    part_worths.py          levels that are unused, omitted or rescaled
    nonlinear_price.py      price levels, log price and squared price
    plausibility.py         signs that the numbers are not what they seem
    printed_digits.py       estimates too rounded to price from

Several steps look up `tool_conventions.py`: how each estimation tool names its parameters.
"""
