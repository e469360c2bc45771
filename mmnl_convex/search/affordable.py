"""A box for prices that have no bounds, outside which the penalties alone cost too much.

Sales can add only so much to the objective. So prices that beat the best ones have only so much to
spend on penalties, and since those are convex, the prices that can afford them form a convex set.
A box that holds one such price, and has none on its faces, holds them all (Lemma 49). A linear
program finds each face, and its duals are the mix that proves it.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ..form.form import Form
from ..form.penalties import Penalties
from ..logit import Array
from .floors import Cut, common_ceiling
from .tolerances import MANY_ROUNDINGS

BEYOND = 0.25  # of 1/b: how far a face lies past the last price that can afford the penalties


def _furthest(form: Form, end: int, i: int, spare: float) -> tuple[Array, Array] | None:
    """Affordable prices with product i's as low or as high as can be, and the mix that holds it."""
    pieces, n, unit = form.penalties, form.n_products, 1 / form.sensitivity
    own, count = ~pieces.on_sales, len(pieces.firsts)
    # The variables are the prices, in units of 1/b, and the penalties, in units of `money`.
    rows = np.hstack([pieces.slopes * unit / form.money, -pieces.membership.T])[own]
    sizes = np.abs(rows).max(axis=1)
    found = linprog(
        np.where(np.arange(n + count) == i, 1 - 2 * end, 0),
        A_ub=np.vstack([rows / sizes[:, None], np.repeat([0, 1], [n, count])]),
        b_ub=np.append(-pieces.constants[own] / sizes, spare) / form.money,
        bounds=[*zip(form.floor / unit, form.cap / unit, strict=True), *[(None, None)] * count],
    )
    if found.status != 0:
        return None
    weights = np.zeros(len(pieces))
    weights[own] = np.maximum(-found.ineqlin.marginals[:-1], 0) / sizes
    if not (pieces.membership @ weights > 0).all():
        return None
    return found.x[:n] * unit, pieces.as_mix(weights)


def _least_on(face: Array, pieces: Penalties, mix: Array) -> float:
    """The least of a `mix` on a `face` (end, product), whichever way its slopes were rounded."""
    slopes, blur = mix @ pieces.slopes, MANY_ROUNDINGS * mix @ np.abs(pieces.slopes)
    with np.errstate(invalid="ignore"):
        terms = np.where(blur > 0, np.min([(slopes + s * blur) * face for s in (-1, 1)], (0, 1)), 0)
    return float(terms.sum() + mix @ (pieces.constants - MANY_ROUNDINGS * np.abs(pieces.constants)))


def affordable(form: Form, to_beat: float) -> tuple[Form, list[Cut]]:
    """The `form` with whichever of its missing bounds the penalties imply, and the way to them."""
    pieces, bounds = form.penalties, np.stack([form.floor, form.cap])
    pressed = np.isinf(bounds) & [(pieces.slopes < 0).any(axis=0), (pieces.slopes > 0).any(axis=0)]
    if not pressed.any() or (ceiling := common_ceiling(form)) is None:
        return form, []
    spare = ceiling - to_beat + MANY_ROUNDINGS * (ceiling + abs(to_beat) + form.money)
    sides = np.argwhere(pressed).tolist()
    faces = {(end, i): found for end, i in sides if (found := _furthest(form, end, i, spare))}
    while faces:
        box, inside = bounds.copy(), form.clip(np.mean([p for p, _ in faces.values()], axis=0))
        for (end, i), (prices, _) in faces.items():
            box[end, i] = prices[i] + (2 * end - 1) * BEYOND / form.sensitivity[i]
        within, unproved = pieces.pieces(inside, 0 * inside), []
        for (end, i), (_, mix) in faces.items():
            face = np.where(np.arange(form.n_products) == i, box[end, i], box)
            most = max(spare, float(mix @ within))
            if not _least_on(face, pieces, mix) > most + MANY_ROUNDINGS * abs(most):
                unproved.append((end, i))
        if not unproved:
            stated = [
                {"end": end, "index": i, "at": float(box[end, i]), "mix": mix.tolist()}
                for (end, i), (_, mix) in faces.items()
            ]
            cut = {"ceiling": ceiling, "inside": inside.tolist(), "faces": stated}
            return form.within(*box), [cut]
        faces = {side: found for side, found in faces.items() if side not in unproved}
    return form, []
