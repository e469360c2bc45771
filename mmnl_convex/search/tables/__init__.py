"""Bounds from a table of knots: a few prices for each product, and every list made of them.

Profit anywhere in a box is at most the best list's, once each knot carries an allowance for the
prices beside it (`price_table.py`), and the rows are dualised (`rows.py`). Few lists are
simply evaluated (`grid.py`). Many are bounded pair by pair (`pairwise.py`), through functions above
profit with no larger terms (`majorants.py`) and messages between the products (`messages.py`).
"""
