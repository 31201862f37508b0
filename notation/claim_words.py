"""The functions that claims and abbreviations may call, beside the mathematical built-ins.

A name that the model itself uses keeps the model's meaning, but for `E[…]`, `Var[…]` and `Cov[…]`
with square brackets.
"""

OPERATORS = frozenset({"E", "Var", "Cov"})

# Each word with its arguments. One that ends in `?` may be left out.
SIGNATURES = {
    "E": "X, s?",
    "Var": "X, s?",
    "Cov": "X, Y, s?",
    "ito_integral": "f, s, a, b, W?",
    "drift": "f",
    "diffusion": "f, W?",
    "risk_neutral": "f",
    "bond": "t?, T",
    "zero_rate": "t?, T",
    "forward_rate": "t?, T",
    "bond_A": "t, T",
    "bond_B": "t, T, state?",
    "pdf": "x, t, state?",
    "cdf": "x, t, state?",
    "Normal": "mean, variance",
    "LogNormal": "mean, variance",
    "Gamma": "shape, scale",
    "NoncentralChiSquare": "degrees, noncentrality",
    "limit": "f, x, a",
    "integral": "f, s, a, b",
    "diff": "f, x, n?",
    "substitute": "f, x, value",
    "real_part": "z",
    "imaginary_part": "z",
    "reaches": "state, level",
    "absorbed": "state, level",
    "recurrent": "state",
    "explodes": "state",
}
CLAIM_WORDS = frozenset(SIGNATURES)
