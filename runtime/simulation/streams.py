"""Random numbers: one xoshiro256++ stream a path, started by Philox from the seed and its number.

Both back ends run this code, on 64-bit words with one entry a path, so they draw the same numbers.
"""

from collections.abc import Sequence

import numpy as np

from itoforge.runtime.simulation.branching import Value
from itoforge.runtime.simulation.elementary import ONE_BITS, log_positive, quarter_turn

_LOW = 0xFFFFFFFF


def philox(counter: Sequence[Value], key: Sequence[Value]) -> tuple[Value, ...]:
    """Philox4x32-10 (Salmon and others, 2011). Each 32-bit word is held in 64 bits."""
    (a, b, c, d), (first, second) = counter, key
    for _ in range(10):
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b = (right >> 32) ^ b ^ first, right & _LOW
        c, d = (left >> 32) ^ d ^ second, left & _LOW
        first, second = (first + 0x9E3779B9) & _LOW, (second + 0xBB67AE85) & _LOW
    return a, b, c, d


def splitmix(state: Value) -> tuple[Value, Value]:
    """SplitMix64: the next state and a word. A rejection sampler draws its attempts from this."""
    state = state + 0x9E3779B97F4A7C15
    word = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return state, word ^ (word >> 31)


def _rotated(word: Value, bits: int) -> Value:
    return (word << bits) | (word >> (64 - bits))


class Stream:
    """xoshiro256++ (Blackman and Vigna, 2021)."""

    def __init__(self, state: Sequence[Value]) -> None:
        self.state = tuple(state)

    @classmethod
    def start(cls, seed: Value, number: Value) -> "Stream":
        """The stream of this number under this seed."""
        state = []
        for block in (0, 1):
            counter = (number & _LOW, number >> 32, (number & 0) | block, number & 0)
            a, b, c, d = philox(counter, (seed & _LOW, seed >> 32))
            state += [a | (b << 32), c | (d << 32)]
        return cls(state)

    def word(self) -> Value:
        a, b, c, d = self.state
        c, d = c ^ a, d ^ b
        word = _rotated(a + self.state[3], 23) + a
        self.state = (a ^ d, b ^ c, c ^ (b << 17), _rotated(d, 45))
        return word


def uniform(word: Value) -> Value:
    """A uniform number strictly between 0 and 1, from the top 52 bits."""
    return ((word >> 12) | ONE_BITS).view(np.float64) - (1.0 - 2.0**-53)


def normal_pair(first: Value, second: Value) -> tuple[Value, Value]:
    """Two independent standard normals by Box-Muller; neither exceeds 8.58 in size."""
    return turned(np.sqrt(squared_radius(first)), second)


def squared_radius(word: Value) -> Value:
    """The sum of the squares of a pair of normals."""
    return log_positive(uniform(word), -2.0)


def turned(radius: Value, word: Value) -> tuple[Value, Value]:
    """The point at this radius and at a uniform angle.

    The angle is drawn within a quarter turn. Two spare bits choose which quarter: one exchanges the
    sine and the cosine, and one negates both.
    """
    radius = (radius.view(np.uint64) | (word << 63)).view(np.float64)
    cosine, sine = quarter_turn(((word >> 12) | ONE_BITS).view(np.float64) - 1.5)
    exchanged = (word & 2) == 0
    return radius * np.where(exchanged, sine, cosine), radius * np.where(exchanged, cosine, sine)


def start_paths(seed: Value, path: Value, mirrored: Value) -> tuple[Stream, Value]:
    """The streams of these paths, and the sign bit that each puts on its normals.

    With `mirrored` = 1, each odd path takes the stream of the path before it, negated.
    """
    return Stream.start(seed, path >> mirrored), path & mirrored


def arrival_words(stream: Stream, sign: Value, count: int) -> list[Value]:
    """`count` words for jumps. A mirrored path inverts them, so a pair seldom jumps together."""
    return [stream.word() ^ (sign * (2**64 - 1)) for _ in range(count)]


def normals_for_two_steps(stream: Stream, sign: Value, count: int) -> list[tuple[Value, Value]]:
    """`count` pairs: the first of each is for an even step, and the second for the next."""
    return [normal_pair(stream.word(), stream.word() ^ sign) for _ in range(count)]
