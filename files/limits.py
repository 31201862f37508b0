"""The stated limits on input. Each is far above real use, and is listed in the manual."""

from itoforge.files.errors import InputError

LARGEST_FILE = 5_000_000  # bytes of a .ito file or a document
LARGEST_DATA_FILE = 250_000_000  # bytes of a file of rates or quotes
MOST_DATA_ROWS = 1_000_000
LONGEST_FORMULA = 20_000  # tokens, with macros expanded
LARGEST_EXPANSION = 50_000  # operations in a formula, with abbreviations written out
DEEPEST_NESTING = 60
LONGEST_NUMBER = 400  # digits as written, and powers of ten
LARGEST_EXPONENT = 1000
LARGEST_POWER = 4000  # digits of a computed number, or degree of a power of powers
HIGHEST_MOMENT = 100
MOST_STATES = 24
MOST_NOISES = 48


class LimitError(InputError):
    """Input past a stated limit. Unlike other faults of a formula, it stops a document too."""
