"""The one form of a pricing problem, which is all that the searches see. It is internal.

    maximise    sum_i (alpha_i p_i + gamma_i) q_i(p)         the objective, a `SalesRow`
                less some convex penalties                   `Penalties`
    such that   each p_i is in its domain                    `Domains`
                sum_i g_i(p_i) <= h                          `SeparableRows`
                f(p) <= 0, for a convex f                    `ConvexRow`s
                sum_i (a_i p_i + g_i) q_i(p) >= limit        `SalesRows`

q_i is product i's share, which `demand.py` gives for linear and curved markets alike. `form.py`
joins the parts, `evaluation.py` evaluates them at some prices, and `standing.py` says which rows
those prices meet. `PricingProblem.form` compiles what a user poses into this form.

Unless they say otherwise, arrays have the product as first axis and the segment as last.
"""
