"""One asset's correlated noise, B = Σ_j loadings[j] Z_j, at every step of every path.

Why not numpy? Its products over so short an axis took a third as long as stepping the models.
"""

from sigalg._typing import FloatArray
from sigalg.signatures.lanes import LANES, multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import kernel

load, splat = vectors_of(LANES)


@kernel
def mix(
    normals: FloatArray,
    loadings: FloatArray,
    n_steps: int,
    n_noises: int,
    n_own: int,
    out: FloatArray,
) -> None:
    """Write the first of each step's `n_own` rows of `out`, from the first of its `n_noises`.

    Both arrays are contiguous, of shape (n_blocks, n_rows, LANES).
    """
    for block in range(len(normals)):
        for step in range(n_steps):
            first = block * normals.shape[1] + step * n_noises
            total = scale(loadings[0], load(normals, first))
            for j in range(1, len(loadings)):
                total = multiply_add(splat(loadings[j]), load(normals, first + j), total)
            store(out, block * out.shape[1] + step * n_own, total)
