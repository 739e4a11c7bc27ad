"""Sequential Kohonen training, compiled."""

import numpy as np

from .._jit import vector_kernel
from .._typing import Array

# Smaller pulls vanish in rounding, and would slow the loop as subnormal numbers.
_NEGLIGIBLE = 1e-30


@vector_kernel
def train(
    weights: Array, X: Array, draws: Array, n_columns: int, radii: Array, rates: Array
) -> None:
    """Present ``X[draws]`` in turn to the nodes in ``weights``, which change in place.

    One pass over the nodes both pulls them toward a sample and measures them
    against the next.
    """
    n_nodes, n_features = weights.shape
    n_rows = n_nodes // n_columns
    falloff = np.zeros(max(n_rows, n_columns))
    best_row = best_column = 0
    for step in range(-1, len(draws)):
        sample, following = X[draws[max(step, 0)]], X[draws[(step + 1) % len(draws)]]
        rate = rates[step] if step >= 0 else 0.0
        # A Gaussian on a grid is a product of one over rows and one over columns.
        for offset in range(len(falloff)):
            pull = np.exp(-0.5 * (offset / radii[step]) ** 2)
            falloff[offset] = pull if pull > _NEGLIGIBLE else 0.0
        winner, smallest = 0, np.inf
        for row in range(n_rows):
            row_pull = rate * falloff[abs(row - best_row)]
            for column in range(n_columns):
                node, squared = row * n_columns + column, 0.0
                pull = row_pull * falloff[abs(column - best_column)]
                for j in range(n_features):
                    moved = weights[node, j] + pull * (sample[j] - weights[node, j])
                    weights[node, j] = moved
                    squared += (following[j] - moved) ** 2
                if squared < smallest:
                    winner, smallest = node, squared
        best_row, best_column = winner // n_columns, winner % n_columns
