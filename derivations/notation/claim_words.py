"""The functions that claims and abbreviations may call, beside the mathematical built-ins.

A name that the model itself uses keeps the model's meaning, but for `E[…]`, `Var[…]` and `Cov[…]`
with square brackets.
"""

OPERATORS = frozenset({"E", "Var", "Cov"})
CLAIM_WORDS = OPERATORS | {
    "ito_integral",
    "bond",
    "zero_rate",
    "forward_rate",
    "pdf",
    "Normal",
    "LogNormal",
    "Gamma",
    "NoncentralChiSquare",
    "limit",
    "integral",
    "diff",
    "reaches",
}
