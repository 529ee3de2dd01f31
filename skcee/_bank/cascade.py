"""A bank of filters x[t+1] = A x[t] + B y[t], in the Takenaka–Malmquist basis.

A cascade of all-pass sections makes [[A, B], [C, D]] orthogonal, so white noise gives the state the
covariance I, and poles may crowd without harm.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skcee._bank.factored import Roots
from skcee._common import Array

_NEGLIGIBLE = 1e-20  # In a power of A. Zeroed, since subnormal numbers slow products down.
_MOST_DOUBLINGS = 8  # Blocks of up to 256 samples: longer ones cost more than their loop saves.


class BankSums(NamedTuple):
    """Of a record run from rest: Σ y², Σ x[t] y[t], and the last states forwards and backwards."""

    length: int
    energy: float
    cross: Array
    last_states: tuple[Array, Array]


class Bank:
    """The cascade with these poles: conjugate pairs, and any at the origin."""

    def __init__(self, poles: Roots) -> None:
        n = len(poles.gap)
        # In the order (states, signal), each section is a rotation or two of the signal so far.
        system, row = np.eye(n + 1), 0
        for pole in poles.values[(poles.angle > 0) | (poles.gap == 1)]:
            section = _section(pole)
            rows = [*range(row, row + len(section) - 1), n]
            system[rows], row = section @ system[rows], row + len(section) - 1
        self.A, self.B, self.C = system[:n, :n].copy(), system[:n, n].copy(), system[n, :n].copy()
        self.squares = [self.A]  # A, A², A⁴ … until nothing is left.
        while self.squares[-1].any():
            square = self.squares[-1] @ self.squares[-1]
            self.squares.append(np.where(np.abs(square) < _NEGLIGIBLE, 0, square))

    def power(self, exponent: int) -> Array:
        """Return a power of A."""
        result = np.eye(len(self.A))
        for bit in range(exponent.bit_length()):
            if exponent >> bit & 1:
                result = result @ self.squares[min(bit, len(self.squares) - 1)]
        return result

    def summed(self, matrices: Array, transposed: bool = False) -> Array:
        """Return Σ Aᵗ M A′ᵗ over all t ≥ 0 for a stack of M, or the same with A′ for A."""
        for square in self.squares[:-1]:
            left = square.T if transposed else square
            matrices = matrices + left @ matrices @ left.T
        return matrices

    def run(self, y: Array) -> BankSums:
        """Pass over a record in blocks, in O(N n), keeping only each block's first state."""
        size = 1 << min(len(y).bit_length() // 2, _MOST_DOUBLINGS)
        response = np.empty((size, len(self.B)))  # Row i is Aⁱ B.
        response[0] = self.B
        for i in range(1, size):
            response[i] = self.A @ response[i - 1]

        backward = self._block_states(_blocks(y[::-1], size), response)[-1]
        blocks = _blocks(y, size)
        states = self._block_states(blocks, response)
        # x[t] is what its own block has put in, plus a power of A on the block's first state.
        products, carried = blocks.T @ blocks, np.zeros(len(self.B))
        within = np.array([products.trace(lag) for lag in range(1, size + 1)]) @ response
        for row in (blocks.T @ states[:-1])[::-1]:
            carried = self.A @ carried + row
        return BankSums(len(y), float(products.trace()), within + carried, (states[-1], backward))

    def _block_states(self, blocks: Array, response: Array) -> Array:
        states, leap = np.zeros((len(blocks) + 1, len(self.B))), self.power(len(response))
        states[1:] = blocks @ response[::-1].copy()
        for before, after in pairwise(states):
            after += leap @ before
        return states


def _section(pole: complex) -> Array:
    """Return the orthogonal [[A, B], [C, D]] of a delay, or of a normalised two-stage lattice."""
    if not pole:
        return np.array([[0.0, 1.0], [1.0, 0.0]])
    k2 = abs(pole) ** 2
    k1, c1, c2 = -2 * pole.real / (1 + k2), abs(1 - pole**2) / (1 + k2), np.sqrt(1 - k2**2)
    return np.array([[-k1, -c1 * k2, c1 * c2], [c1, -k1 * k2, k1 * c2], [0, c2, k2]])


def _blocks(y: Array, size: int) -> Array:
    """Cut a record into rows. Zeros in front leave a bank at rest."""
    return np.concatenate([np.zeros(-len(y) % size), y]).reshape(-1, size)
