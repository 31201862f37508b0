"""What the names of one model mean to the parser."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from itoforge.notation.claim_words import CLAIM_WORDS
from itoforge.notation.passage import Passage
from itoforge.symbolic.functions import BY_SPELLING, RESERVED
from itoforge.symbolic.symbols import start_name

BUILT_INS = frozenset(BY_SPELLING)

_NOISE = re.compile(r"[WwBZz](bar|hat|tilde|prime)?[0-9]*(_[A-Za-z0-9]+)*")
_MARKS = str.maketrans(
    dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))
    | {"ₜ": "_t", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar"}
    | {"\u0307": "'", "\u0308": "''", "ẋ": "x'", "ẍ": "x''", "ẏ": "y'"}
)


def spelled(name: str) -> str:
    """A name in ASCII: `κ` is `kappa`, `Σ` is `Sigma`, and `x₁` is `x1`."""
    if name.isascii():
        return name
    if name == "∞":
        return "oo"
    plain = "".join(c if c.isascii() else _greek(c) for c in name.translate(_MARKS))
    return plain.replace("'", "") + "'" * plain.count("'")


def compact(name: str) -> str:
    """Drop the underscore before a digit, so that `sigma_1` and `sigma1` are one name."""
    return re.sub(r"(?<=[A-Za-z])_(?=[0-9])", "", name)


def is_noise(name: str) -> bool:
    """Whether a Brownian motion may be called so: `W`, `z2`, `W_S` or `Wtilde`."""
    return bool(_NOISE.fullmatch(name))


def _greek(letter: str) -> str:
    words = unicodedata.name(unicodedata.normalize("NFKC", letter), "X").split()
    name = words[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if "CAPITAL" in words else name


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that is most like this one."""
    by_case = {other.lower(): other for other in sorted(known)}
    close = get_close_matches(name.lower(), by_case, n=1, cutoff=0.4)
    return by_case[close[0]] if close else None


@dataclass(frozen=True)
class Forms:
    """What a model's statements say about the way in which its equations are printed."""

    white: tuple[tuple[str, str], ...] = ()  # each xi of `noise xi`, with its calculus or ""
    maturities: tuple[tuple[str, str], ...] = ()  # each f and T of `df(t, T)`
    second_order: tuple[str, ...] = ()  # each x of `x'' = …`
    matrices: tuple[tuple[str, Passage], ...] = ()  # each A of `let A = [[…]]`, with that text
    declared: frozenset[str] = frozenset()  # the other names of `let` and `unknown` lines

    @property
    def calculi(self) -> dict[str, str]:
        """The calculus of each white noise, by the name of its Brownian motion."""
        return {f"W_{name}": calculus for name, calculus in self.white}


@dataclass(frozen=True)
class Vocabulary:
    """The names in force. `names` are the parameters and the abbreviations without arguments."""

    states: tuple[str, ...] = ()
    noises: tuple[str, ...] = ()
    functions: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()
    in_claims: bool = False
    rate: str | None = None  # in claims, the `r` of `rate r = x + y` is a process too
    counters: tuple[str, ...] = ()  # each N of `intensity dN = …`
    sizes: tuple[str, ...] = ()  # each J of `jump J ~ …`
    forms: Forms = Forms()
    in_equation: bool = False  # only there may LaTeX have matrices, ∘ and the dots of states

    def standard(self, name: str) -> str:
        """The spelling that the model uses for a name, such as `r0` for `r_0`."""
        name = compact(spelled(name))
        return self._spellings.get(name, name)

    def knows(self, name: str) -> bool:
        return compact(name) in self._spellings

    def is_process(self, name: str) -> bool:
        return name in (*self.states, *self.noises, *self.counters, self.rate)

    def is_start(self, name: str) -> bool:
        return self.standard(name) in map(start_name, self.states)

    def process_at_t(self, name: str) -> str | None:
        """The `r` of `r_t`, if that is a state, a noise or a counter."""
        process = self.standard(name.removesuffix("_t"))
        return process if name.endswith("_t") and self.is_process(process) else None

    def differential_of(self, name: str) -> str | None:
        """The `t`, process or (in a claim) abbreviation of which this is the differential."""
        if not name.startswith("d") or self.knows(name):
            return None
        rest = self.standard(name[1:].removesuffix("_t"))
        if compact(rest) in dict(self.forms.white):
            return f"W_{compact(rest)}"
        if rest.startswith("W_") and compact(rest[2:]) in dict(self.forms.white):
            return f"W_{compact(rest[2:])}"
        is_subject = rest == "t" or rest in (*self.states, *self.counters) or is_noise(rest)
        return rest if is_subject or (self.in_claims and self.knows(rest)) else None

    def is_built_in(self, name: str) -> bool:
        """Say whether the name is a function of the table, and not one of the model's own."""
        return name in RESERVED or (name in BUILT_INS and not self.knows(name))

    def is_callable(self, name: str) -> bool:
        if self.is_built_in(name) or name in self.functions or name in (*self.states, self.rate):
            return True
        is_word = name in CLAIM_WORDS or name in (*self.noises, *self.counters)
        return self.in_claims and is_word and name not in self.names

    @cached_property
    def _spellings(self) -> dict[str, str]:
        starts = map(start_name, self.states)
        random = (self.rate, *self.noises, *self.counters, *self.sizes)
        known = (*random, *self.functions, *self.names, *starts, *self.states)
        return {compact(name): name for name in known if name}
