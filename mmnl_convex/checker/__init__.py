"""The certificate checker: ball arithmetic, and no code in common with the search.

It proves a bound U by contradiction. If feasible prices earned more, some would lie in a region's
root box (`root.py`), and the best of those would survive every step (`steps.py`,
`by_segment.py`, `dual.py`, `arrays/`) and split down to a leaf (`tree.py`), where no prices earn
more than U. That is Lemma 1. Every lemma cited here is stated and proved in docs/lemmas.md.

`hypotheses.py` tests the market, `statement.py` reads what is claimed, `firms.py` folds any rivals
into it, and `claim.py` checks its prices. `lines/` takes a claim that chooses the line, and
`together/` one about several markets. `verify.py` joins these, `helpers.py` shares the work among
cores, and `reading.py` holds the limits.

A comparison of balls is true only when it is certain, so every test is written to fail on doubt:
`not a <= b` is not `a > b`. Lists by product are indexed by i and lists by segment by k, and a box
is [lower ends, upper ends], so `end` 0 is the lower end and 1 the upper.
"""
