"""What the names of one model mean to the parser."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

import sympy as sp

from itoforge.derivations.notation.claim_words import CLAIM_WORDS
from itoforge.derivations.symbols import start_name

# Each built-in with its SymPy function and its number of arguments; None is two or more.
BUILT_INS: dict[str, tuple[sp.FunctionClass, int | None]] = {
    **{
        name: (getattr(sp, name), 1)
        for name in "exp log sqrt sin cos tan sinh cosh tanh coth atan erf erfc".split()  # noqa: SIM905
    },
    "ln": (sp.log, 1),
    "abs": (sp.Abs, 1),
    "min": (sp.Min, None),
    "max": (sp.Max, None),
    "besseli": (sp.besseli, 2),
    "gamma_function": (sp.gamma, 1),
}

_NOISE = re.compile(r"[WwBZz]_?[0-9]*")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


def spelled(name: str) -> str:
    """A name in ASCII: `κ` is `kappa`, `Σ` is `Sigma`, and `x₁` is `x1`."""
    if name.isascii():
        return name
    if name == "∞":
        return "oo"
    return "".join(c if c.isascii() else _greek(c) for c in name.translate(_SUBSCRIPTS))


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
class Vocabulary:
    """The names in force. `names` are the parameters and the abbreviations without arguments."""

    states: tuple[str, ...] = ()
    noises: tuple[str, ...] = ()
    functions: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()
    in_claims: bool = False

    def standard(self, name: str) -> str:
        """The one spelling of a name: `r_0` is `r0`, `r_t` is `r`, and `W_1` is `W1`."""
        name = spelled(name)
        for state in self.states:
            if name == f"{state}_0":
                return start_name(state)
        bare = name.replace("_", "")
        return bare if bare in self.noises and name not in self.names else name

    def process_at_t(self, name: str) -> str | None:
        """The `r` of `r_t`, if that is a state or a noise."""
        process = self.standard(name.removesuffix("_t"))
        is_process = process in self.states or process in self.noises
        return process if name.endswith("_t") and is_process else None

    def differential_of(self, name: str) -> str | None:
        """The `t`, state or noise of which this name is the differential."""
        rest = name[1:].removesuffix("_t") if name.startswith("d") else ""
        if name in self.states or name in self.functions:
            return None
        if rest == "t" or rest in self.states:
            return rest
        return rest.replace("_", "") if _NOISE.fullmatch(rest) else None

    def is_callable(self, name: str) -> bool:
        if name in BUILT_INS or name in self.functions or name in self.states:
            return True
        is_word = name in CLAIM_WORDS or name in self.noises
        return self.in_claims and is_word and name not in self.names
