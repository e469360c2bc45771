"""The Lagrangian that uncouples products from segments.

Profit is sum_k w_k r_k, where r_k D_k = sum_i x_i e_ik and D_k = 1 + sum_i e_ik. Price those
equations by mu_k and nu_k, and the price rows G p <= h by lambda >= 0. Whatever the multipliers,
profit in a node is then at most

    sum_k max over (r, D) of [w r - mu r D + nu (D - 1)] + lambda . h
    + sum_i max over p of [sum_k (mu_k x - nu_k) e_ik(p) - (lambda G)_i p]

`sampling.py` turns the choice of multipliers into a linear program, `multipliers.py` solves it
roughly, `bound.py` evaluates the result safely, and `excess.py` says where it overstates profit.
"""
