"""The words in which results say how they stand. A type checker catches a misspelt one."""

from typing import Literal

# Whether the gap that was asked for is proved.
Status = Literal["optimal", "bounded"]

# Why some work ended short of its aim.
Halt = Literal["time limit", "interrupted"]
Stop = Literal[Halt, "memory limit", "node limit", "rounding limit", "global bound switched off"]

Side = Literal["upper", "lower"]

# What found the prices that the global search began from.
LocalMethod = Literal["bisection", "multistart"]

# The best prices under a smaller limit on changes, where there may be none.
ChangesStatus = Literal[Status, "infeasible", "not found"]

AuditVerdict = Literal[
    "optimal", "local optimum", "stationary point", "not stationary", "infeasible"
]
JointVerdict = Literal["optimal", "not optimal", "undecided", "infeasible"]
FrontierStanding = Literal["efficient", "dominated", "unknown"]

# The paper's check of quasiconcavity, and one step of its Algorithm 1.
CheckVerdict = Literal["proved", "near_best", "refuted", "unknown"]
LevelVerdict = Literal["feasible", "infeasible", "undecided"]

# Whether any firm can gain alone, where the prices came from, and why the search for them ended.
GameStatus = Literal["equilibrium", "refuted", "undecided"]
GameOrigin = Literal["current", "stationary", "last step"]
GameEnding = Literal["settled", "cycle", "too many tries", Halt]

CautionKind = Literal[
    "reply", "rising", "few", "edge", "negative", "below cost", "far", "sample", "warning"
]

# What becomes of a product, against today's line.
Decision = Literal["keep", "add", "drop", "leave out"]
