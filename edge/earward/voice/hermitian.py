"""A small Hermitian matrix for each bin, all at once: `(microphones, microphones, bins)`.

They are kept packed, as the real part plus the imaginary part. Nothing is lost, since one is symmetric and the other
antisymmetric. Sums then take half the work, and the trace of a product is the sum of the packed elements' products.
"""

import numpy as np

_LEAST_PIVOT = np.float32(1e-12)


def pack(matrices: np.ndarray) -> np.ndarray:
    return matrices.real + matrices.imag


def unpack(packed: np.ndarray) -> np.ndarray:
    half = np.float32(0.5) * packed
    matrices = np.empty(packed.shape, np.complex64)
    np.add(half, half.swapaxes(0, 1), out=matrices.real)
    np.subtract(half, half.swapaxes(0, 1), out=matrices.imag)
    return matrices


def outer_products(vectors: np.ndarray) -> np.ndarray:
    """From complex `(..., microphones, bins)` to the packed `(..., microphones, microphones, bins)`."""
    real = np.ascontiguousarray(vectors.real)
    imaginary = np.ascontiguousarray(vectors.imag)
    products = (real + imaginary)[..., None, :] * real[..., None, :, :]
    products += (imaginary - real)[..., None, :] * imaginary[..., None, :, :]
    return products


def trace(packed: np.ndarray) -> np.ndarray:
    return np.einsum("iib->b", packed)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Unpacked matrices times `(microphones, bins)`."""
    return (matrices * vectors).sum(axis=1)


def invert(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unpacked inverses of positive definite matrices, and the logarithms of their determinants.

    Gauss-Jordan elimination needs no pivoting for those, so all bins take the same few array operations.
    """
    matrices = unpack(packed)
    pivots = np.empty(packed.shape[1:], np.float32)
    for index, row in enumerate(matrices):
        pivots[index] = np.maximum(row[index].real, _LEAST_PIVOT)
        column = matrices[:, index].copy()
        column[index] = 0
        matrices[:, index] = 0
        row[index] = 1
        row *= 1 / pivots[index]
        matrices -= column[:, None] * row
    return matrices, np.log(pivots).sum(axis=0)
