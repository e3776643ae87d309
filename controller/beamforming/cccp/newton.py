"""One Newton step on a subproblem's optimality conditions, by the relays' block structure.

The constraints are c(z) + s = 0, with slacks s ≥ 0 and multipliers y ≥ 0: first each transmitter's
own limit, and then the subproblem's rows, whose Jacobian is J. Steps in a and t are relative.

The Lagrangian's Hessian, with the own limits eliminated into it, is an arrow G. Each transmitter
has a block h I + β x_n x_nᵀ, and a border towards a and t that lies along x_n. So G = L Lᵀ has a
closed form, and with the whitened W = J L⁻ᵀ and u = −L⁻¹ (the Lagrangian's gradient) a step solves

    (W Wᵀ + diag(s / y)) dy = W u + c + s − gap / y            dz = L⁻ᵀ (u − Wᵀ dy)

where `gap` is how far y ∘ s is from its target. That system has only as many unknowns as there
are rows, and its cost grows linearly with the relays.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming import dense
from controller.beamforming.arguments import Floats
from controller.beamforming.cccp.points import PARTS, A, T, X, inner, mix, power_terms
from controller.beamforming.cccp.subproblem import Subproblem
from controller.beamforming.compiled import helper
from controller.beamforming.problem import OWN, Problem

TRANSMITTER = np.dtype(
    [
        ("along", float),  # the own limit's gradient by x_n is along · x_n
        ("by_a", float),  # and its gradient by a
        ("plain", float),  # the block's inverse root is plain · I − radial · x_n x_nᵀ
        ("radial", float),
        ("to_a", float),  # its inverse times the border is x_n [to_a, to_t]
        ("to_t", float),
    ]
)


class Constraints(NamedTuple):
    """Each is (N + rows,)."""

    c: Floats
    s: Floats
    y: Floats
    gap: Floats
    ds: Floats
    dy: Floats


class System(NamedTuple):
    blocks: np.ndarray  # (N,) of TRANSMITTER
    corner: Floats  # (3,) L for a and t: the reciprocals of its diagonal, and its entry between
    jacobian: Floats  # (rows, unknowns) J, and then W
    factor: Floats  # (rows, rows) of W Wᵀ + diag(s / y)
    descent: Floats  # (unknowns,) minus the Lagrangian's gradient
    dz: Floats  # (unknowns,)


@helper
def evaluate(
    network: Problem, sub: Subproblem, rows: int, z: Floats, at: Constraints, system: System
) -> None:
    """Fill in c(z), J and the gradients of the own limits."""
    own, jacobian, squares = network.transmitters, system.jacobian, system.dz
    c, noise, over_t = at.c[own:], at.ds, 1 / z[T]
    for j in range(z.size):
        squares[j] = z[j] * z[j]
    squares[T] = 1.0
    dense.multiply(sub.noise, rows, squares, noise)
    dense.multiply(sub.slope, rows, z, c)
    for i in range(rows):
        for j in range(np.uint64(z.size)):
            jacobian[i, j] = 2 * over_t * sub.noise[i, j] * z[j] - sub.slope[i, j]
        jacobian[i, A], jacobian[i, T] = -sub.slope[i, A] * z[A], -noise[i] * over_t
        c[i] = noise[i] * over_t - c[i] - sub.offset[i]

    for n in range(own):
        signal, forwarded, first_slots = power_terms(network, n, z[A])
        over_a, along = inner(z, z, n) * signal + first_slots, 2 * (signal + forwarded)
        power, share = over_a + inner(z, z, n) * forwarded, network.shares[OWN + n, n]
        at.c[n] = share * power - 1
        system.blocks[n]["along"], system.blocks[n]["by_a"] = share * along, -share * over_a
        for i in range(OWN):
            share = network.shares[i, n]
            c[i] += share * power
            jacobian[i, A] -= share * over_a
            mix(jacobian[i], n, 1.0, z, share * along)


@helper
def factorise_arrow(
    network: Problem, sub: Subproblem, rows: int, z: Floats, at: Constraints, system: System
) -> None:
    """Fill in L, and the Lagrangian's gradient for the objective t / t°.

    With the price π = 2 Σ y · shares[:, n] of its power, and ν = 2 Σ y · noise[:, n] / t, a
    transmitter has h = ν + π (signal + forwarded). Its own limit adds (y / s) ∇c ∇cᵀ.
    """
    own, y, descent, noise = network.transmitters, at.y, system.descent, system.dz
    descent.fill(0.0)
    noise.fill(0.0)
    dense.add_rows(system.jacobian, rows, y[own:], -1.0, descent)
    dense.add_rows(sub.noise, rows, y[own:], 2 / z[T], noise)
    descent[T] -= z[T] / sub.origin[T]

    s_aa, s_at, s_tt = 0.0, 0.0, noise[T]  # the blocks' Schur complement in G
    for n in range(own):
        block, e = system.blocks[n], inner(z, z, n)
        mix(descent, n, 1.0, z, -y[n] * block["along"])
        descent[A] -= y[n] * block["by_a"]

        price = 2 * y[n] * network.shares[OWN + n, n]
        for i in range(OWN):
            price += 2 * y[own + i] * network.shares[i, n]
        signal, forwarded, first_slots = power_terms(network, n, z[A])
        barrier, over_t = y[n] / at.s[n], noise[X + PARTS * n]
        h, beta = over_t + price * (signal + forwarded), barrier * block["along"] ** 2
        border_a = barrier * block["along"] * block["by_a"] - price * signal
        root, radial_root = math.sqrt(h), math.sqrt(h + beta * e)
        block["plain"] = 1 / root
        block["radial"] = beta / (root * radial_root * (root + radial_root))
        block["to_a"], block["to_t"] = border_a / (h + beta * e), -over_t / (h + beta * e)
        on_a = price * (signal * e + first_slots) + barrier * block["by_a"] ** 2
        s_aa += on_a * (1 + dense.RIDGE) - e * border_a * block["to_a"]
        s_at -= e * border_a * block["to_t"]
        s_tt += e * over_t * (1 + dense.RIDGE + block["to_t"])
    corner = system.corner
    corner[0], corner[2] = 1 / math.sqrt(s_aa), s_at / math.sqrt(s_aa)
    corner[1] = 1 / math.sqrt(s_tt - corner[2] ** 2)


@helper
def whiten(blocks: np.ndarray, corner: Floats, z: Floats, vector: Floats) -> None:
    """Replace `vector` by L⁻¹ vector."""
    a, t = vector[A], vector[T]
    for n in range(blocks.size):
        block, overlap = blocks[n], inner(z, vector, n)
        mix(vector, n, block["plain"], z, -block["radial"] * overlap)
        a, t = a - block["to_a"] * overlap, t - block["to_t"] * overlap
    vector[A] = a * corner[0]
    vector[T] = (t - corner[2] * vector[A]) * corner[1]


@helper
def factorise_rows(own: int, rows: int, z: Floats, at: Constraints, system: System) -> bool:
    """Turn J into W, and factorise the rows' system. Return whether it is positive definite."""
    blocks, factor = system.blocks[:own], system.factor
    for i in range(rows):
        whiten(blocks, system.corner, z, system.jacobian[i])
        for j in range(i):
            factor[i, j] = 0.0
        factor[i, i] = at.s[own + i] / at.y[own + i]
    return dense.factorise(factor, rows, system.jacobian)


@helper
def direction(own: int, rows: int, z: Floats, at: Constraints, system: System) -> float:
    """Fill in the step that closes `gap`. Return the most of it that keeps s and y ≥ 0."""
    c, s, y, gap, ds, dy = at
    blocks, corner, dz, of_rows = system.blocks[:own], system.corner, system.dz, dy[own:]
    dense.copy(system.descent, dz)
    for n in range(own):
        pull = (gap[n] - y[n] * (c[n] + s[n])) / s[n]
        mix(dz, n, 1.0, z, pull * blocks[n]["along"])
        dz[A] += pull * blocks[n]["by_a"]
    whiten(blocks, corner, z, dz)

    dense.multiply(system.jacobian, rows, dz, of_rows)
    for i in range(own, own + rows):
        dy[i] += c[i] + s[i] - gap[i] / y[i]
    dense.substitute(system.factor, rows, of_rows)
    dense.add_rows(system.jacobian, rows, of_rows, -1.0, dz)
    for i in range(own, own + rows):
        ds[i] = -(gap[i] + s[i] * dy[i]) / y[i]

    dz[T] *= corner[1]
    dz[A] = (dz[A] - corner[2] * dz[T]) * corner[0]
    for n in range(own):
        block = blocks[n]
        border = block["to_a"] * dz[A] + block["to_t"] * dz[T]
        mix(dz, n, block["plain"], z, -block["radial"] * inner(z, dz, n) - border)
        ds[n] = -(c[n] + s[n] + block["along"] * inner(z, dz, n) + block["by_a"] * dz[A])
        dy[n] = -(gap[n] + y[n] * ds[n]) / s[n]

    fastest = 1e-300
    for i in range(own + rows):
        fastest = max(fastest, max(-ds[i] / s[i], -dy[i] / y[i]))
    return 1 / fastest
