"""From sales to estimates, and from estimates to a market.

    fitting/  ->  a `Fit`, or another tool's table  ->  reading/  ->  assembling/  ->  a market

`assembling` imports `reading`, and `fitting` stands apart from both. `build.py` runs the last two
as `build_market`. The other files here are what the jobs share, and import none of them:

    options.py       the options of `build_market`
    price_names.py   names for a level, the logarithm or the square of the price
    terms.py         what a variable's name means, given the products' attributes
    coefficients.py  a table of estimates, whatever shape it came in
    results.py       what `fit` returns

`pyblp_results.py` goes its own way, from PyBLP's fitted results straight to a market.

Nothing is imported here, so that `--help` can read `options.py` without loading NumPy.
"""
