"""The refusal of a derivation, as opposed to the refusal of bad input."""


class NotDerivable(Exception):
    """The model is sound, but no method here yields this result. The message says why."""
