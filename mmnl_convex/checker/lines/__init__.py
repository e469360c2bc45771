"""Claims in which some products may be left out. A *line* is the set of those that are offered.

Such a claim has two parts (Lemma 52). Some lines are proved one by one, each as an ordinary claim
about a smaller market (`choice.py`). All the others are ruled out by one tree (`tree.py`), which
bounds a relaxed problem (`relaxation.py`). In that, each product takes one of three *kinds* of
option: it moves to a price in its range, rests at its current price, or is left out (`kinds.py`).
A step lays those options out in a table (`options.py`), and bounds it by planes (`planes.py`) or
by trying every list (`lists.py`).
"""
