"""Assembling a market from `Estimates` that have been read, with an account of how.

Start at `market.py`, whose `assemble` takes these steps in order:

    utilities.py    every product's utility, and that of buying nothing, in every segment
    prediction.py   the check against the estimator's own predicted shares
    wrong_signs.py  segments whose demand does not fall with price
      flattening.py   the nearest utilities that never rise with it
    calibration.py  product constants that give the observed shares
    launch.py       which products are new, and whether today's market differs in more
    account.py      how the model was understood, in words

Nothing here logs. Warnings are returned, so that a market of other draws does not repeat them.
"""
