"""The margins that keep the search's steps valid in floating point, and acceptable to the checker.

The main one, `ProblemArrays.eps`, depends on the market. Constants that affect only speed stand
beside the code that they tune.
"""

# A product or quotient that underflows loses at most this, a few hundred of the smallest doubles.
UNDERFLOW = 1e-318
# The same for one operation alone, where the loss is later multiplied by a squared price range.
ONE_UNDERFLOW = 1e-322
# Above this an exponential keeps its relative accuracy. Added to one, it covers an underflow;
# added to a divisor, it keeps 0 / 0 away.
SMALLEST_NORMAL = 1e-300
# A sum proves its sign only above this, since each term may be off by SMALLEST_NORMAL times a
# margin or a slope.
CLEARLY_POSITIVE = 1e-250
# The steps by price multiply and divide attractions. Up to this utility, after a box's shift, no
# product of two overflows, and an underflow stays below UNSCALED_LOSS while D is not tiny.
GREATEST_UNSCALED_UTILITY = 200.0
UNSCALED_LOSS = 1e-100
LEAST_SHIFTED_D = 1e-30
# A cut stops this far along the way to where its proof runs out, so that the checker, which
# rounds differently, still finds room.
SHORT_OF_THE_ROOT = 0.99
# An allowance that the checker derives again is widened by this factor, for the same reason.
A_LITTLE_MORE = 1.001
# The search aims at this much of the gap asked for, so that the reported ratio meets it.
JUST_UNDER = 0.999
# Relative room on a quantity made by a handful of operations, and on one from a solver or a long
# chain of them.
FEW_ROUNDINGS = 1e-14
MANY_ROUNDINGS = 1e-9
# Where no price is too high to be best, the root ends at sales this small beside the shares that
# the constraints speak of. The constraints are widened by as much, which no usable gap notices.
NEGLIGIBLE_SALES = 1e-10
