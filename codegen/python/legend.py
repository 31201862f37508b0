"""The legend of a module, which defines the names in its code and docstrings."""

import re
from collections.abc import Collection

_RICCATI = "y' = c - k*y - h*y^2 and y(0) = u"
_SPECIAL = {
    "ExpDiff exp_diff": "(z0, ..., zn) = the divided difference of exp. It is exp(z0) for one "
    "node, and else (its value without z0 - its value without zn)/(zn - z0), or the limit where "
    "nodes meet. So at (0, z) it is (exp(z) - 1)/z, and at (0, 0, z) it is (exp(z) - 1 - z)/z^2",
    "LogRatio log_ratio": "(n, x) = the integral of s^(n - 1)/(1 + x*s)^n over 0 < s < 1. At "
    "(1, x) it is log(1 + x)/x, and at (2, x) it is (log(1 + x) - x/(1 + x))/x^2",
    "RiccatiValue riccati_value": f"(c, k, h, u, t) = y(t), where {_RICCATI}",
    "RiccatiIntegral riccati_integral": "(c, k, h, u, t) = the integral of y from 0 to t, where "
    f"{_RICCATI}. It is log(w(t))/h, with w'' + k*w' = h*c*w, w(0) = 1, w'(0) = h*u, and the "
    "logarithm continuous in t",
    "RiccatiBlowUp riccati_blow_up": "(c, k, h, u) = the first time at which y is infinite, where "
    f"{_RICCATI}; infinity if there is none",
    "Expm1 expm1": "(x) = exp(x) - 1, accurate near 0",
}
# Each name, and what follows it in the legend.
_ENTRIES = {
    **{f"fn.{names.split()[1]}": words for names, words in _SPECIAL.items()},
    "fn.log1p": "(x) = log(1 + x), accurate near 0",
    "fn.matrix_exp": "(M, v) = the first entry of the vector exp(M) @ v",
    "fn.gamma": "(x) = the integral of s^(x - 1)*exp(-s) over s > 0, Euler's gamma function",
    "fn.lgamma": "(x) = the logarithm of Euler's gamma function",
    "fn.erf": "(x) = 2/sqrt(pi) times the integral of exp(-s^2) from 0 to x",
    "fn.erfc": "(x) = 1 - erf(x)",
    "fn.besseli": "(n, x) = the sum of (x/2)^(2*j + n)/(j!*(j + n)!) over whole j >= 0",
    "fn.integral": "(f, a, b, *rest) = the integral of f(fn, s, *rest) over s from a to b",
    "fn.where": "(c, a, b) = a where c holds, and else b",
    "fn.choose": "(c1, f1, c2, f2, ..., g) = f1() where c1 holds, else f2() where c2 holds, and "
    "so on, else g()",
    "fn.require": "(c, words, **values) raises ValueError unless c holds",
    "step.exp_diff": "(z0, ..., zn) = the divided difference of exp; (exp(z) - 1)/z at (0, z)",
    "bond_price": "(fn, terms, zero_rate, T, ...) = exp(sum of the terms) where they are too small "
    "for their rounding to matter, and else exp(-T*zero_rate)",
    **{names.split()[0]: words for names, words in _SPECIAL.items()},
    "MatrixExp": "(n, M11, M12, ..., Mnn, v1, ..., vn) = the first entry of the vector exp(M) @ v",
    "Piecewise": "((a, c), ...) = the first a whose condition c holds",
    "LeastEigenvalue": "(...) = the least eigenvalue of the matrix of these correlations",
    "Normal": "(m, v) = the normal law of mean m and variance v",
    "LogNormal": "(m, v) = the law of exp(X), for a normal X of mean m and variance v",
    "NoncentralChiSquare": "(nu, omega) = the chi-square law with nu + 2*N degrees of freedom, "
    "for a Poisson N of mean omega/2",
    "Gamma": "(a, b) = the law with a density proportional to x^(a - 1)*exp(-x/b), for x/b > 0",
    "InverseGamma": "(a, b) = the law of b/G, where G has a density proportional to "
    "g^(a - 1)*exp(-g)",
    "Beta": "(a, b) = the law with a density proportional to x^(a - 1)*(1 - x)^(b - 1) on (0, 1)",
    "Exponential": "(m) = the law with the density exp(-x/m)/abs(m) for x/m > 0, whose mean is m",
    "DoubleExponential": "(p, a, b) = with the chance p an exponential step up of mean a, and "
    "else one down of mean b",
}
_STANDS_FOR = {
    "fn.exp_diff(": "fn.exp_diff for quotients such as (exp(z) - 1)/z",
    "fn.log_ratio(": "fn.log_ratio for quotients such as log(1 + x)/x",
    "fn.matrix_exp(": "fn.matrix_exp for exponentials whose exponents may be complex",
    "fn.choose(": "branches that each give their reason",
}


def legend(definitions: str, own: Collection[str]) -> str:
    """Return a line for each name that a module calls, except the model's `own` functions."""
    used = set(re.findall(r"(?<![\w.])([\w.]+)\(", definitions)) - set(own)
    lines = [f"{name}{words}." for name, words in _ENTRIES.items() if name in used]
    return "\n".join(["Legend. Any other fn.name is NumPy's function of that name.", *lines])


def stable_form_note(code: str) -> str:
    """Return how this code differs from the textbook formula in its docstring, if it does."""
    changes = [words for call, words in _STANDS_FOR.items() if call in code]
    if not changes:
        return ""
    listed = ", and ".join(filter(None, [", ".join(changes[:-1]), changes[-1]]))
    return f"The code is the same function, rearranged to keep its digits. It has {listed}."
