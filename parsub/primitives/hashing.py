"""Randomness as a hash, so that a row's draws do not depend on the batch that it is in."""

import hashlib

import numpy as np

from parsub.primitives.jit import compiled, inner

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def salt_of(*words: object) -> int:
    """A 63-bit number that names one use of randomness, such as (seed, step, purpose)."""
    digest = hashlib.blake2b(repr(words).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


@inner
def _mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@compiled
def row_hashes(salt: int, words: np.ndarray) -> np.ndarray:
    """One 64-bit hash for each row of `words`, a uint64 matrix."""
    hashes = np.empty(len(words), np.uint64)
    for row in range(len(words)):
        state = np.uint64(salt)
        for column in range(words.shape[1]):
            state = _mix((state + _GOLDEN) ^ words[row, column])
        hashes[row] = state
    return hashes


@compiled
def _uniform(hashes: np.ndarray, index: np.ndarray, count: int) -> np.ndarray:
    draws = np.empty((len(hashes), count))
    for row in range(len(hashes)):
        state = _mix(hashes[row] + _GOLDEN * np.uint64(index[row] + 1))
        for column in range(count):
            state += _GOLDEN
            draws[row, column] = np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53
    return draws


def uniform(salt: int, keys: np.ndarray, index: np.ndarray | None, count: int) -> np.ndarray:
    """`count` numbers in [0, 1) for each pair of a key and an index."""
    index = np.zeros(len(keys), np.int64) if index is None else index.astype(np.int64, copy=False)
    return _uniform(row_hashes(salt, np.ascontiguousarray(keys)), index, count)


def uniform_rows(salt: int, rows: int, count: int) -> np.ndarray:
    """`count` numbers for each of so many rows, whose numbers are their keys."""
    return uniform(salt, np.arange(rows, dtype=np.uint64)[:, None], None, count)


def uniform_at(salt: int, x: np.ndarray, count: int) -> np.ndarray:
    """`count` numbers for each point, which depend on the point itself."""
    return uniform(salt, point_hashes(x)[:, None], None, count)


def point_hashes(x: np.ndarray) -> np.ndarray:
    """Equal for equal points, and never zero."""
    return _point_hashes(np.ascontiguousarray(x, float).view(np.uint64))


@compiled
def _point_hashes(bits: np.ndarray) -> np.ndarray:
    """As `row_hashes`, with minus zero as zero. A column at a time, so no row waits for itself."""
    hashes = np.zeros(len(bits), np.uint64)
    for start in range(0, len(bits), 64):
        for column in range(bits.shape[1]):
            for row in range(np.uint64(start), np.uint64(min(start + 64, len(bits)))):
                word = bits[row, column] if bits[row, column] << np.uint64(1) else np.uint64(0)
                hashes[row] = _mix((hashes[row] + _GOLDEN) ^ word)
    return hashes | np.uint64(1)


@inner
def draw(stream: np.ndarray) -> float:
    """The next number in [0, 1) of a stream, which is one uint64 that begins as a salt."""
    stream[0] += _GOLDEN
    return np.int64(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53
