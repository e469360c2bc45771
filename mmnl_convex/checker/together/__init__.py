"""Checking a claim about several markets at once (Lemmas 59 to 62).

`statement.py` reads the markets, their links and their goals. `region.py` holds a part of the
prices and lines, and `parts.py` derives its pooled market, or its sum of parts, and checks each as
an ordinary claim. `tree.py` walks the regions.
"""
