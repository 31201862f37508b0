"""What LaTeX's commands and characters mean in a formula."""

from itoforge.symbolic.functions import RESERVED, UNRESERVED


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


GREEK = _words(
    """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda
    mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega ell
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
)
# These words are always functions, and each has its name in the notation.
FUNCTIONS = {name: name for name in RESERVED - _words("sqrt abs besseli gamma_function")}
FUNCTIONS["arctan"] = "atan"
# These are functions as commands, in \operatorname, or before a bracket, and otherwise names.
OPTIONAL_FUNCTIONS = (UNRESERVED | {"besseli"}) - FUNCTIONS.keys()
# The moments, by every name they go under.
MOMENTS = {
    **dict.fromkeys(("E", "Exp", "expect"), "E"),
    **dict.fromkeys(("Var", "var", "VAR"), "Var"),
    **dict.fromkeys(("Cov", "cov", "COV"), "Cov"),
    **dict.fromkeys(("Corr", "corr", "Cor", "cor"), "Corr"),
}
SILENT = _words(
    r""", ; : ! > / thinspace medspace thickspace negthinspace enspace displaystyle textstyle
    scriptstyle scriptscriptstyle limits nolimits nonumber notag rm it bf sf mathstrut strut
    allowbreak nobreak qedhere qed small footnotesize normalsize large Large hline xspace relax
    protect hfill"""
)
SIZES = _words("left right middle") | {
    size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")
}
# Commands whose one argument is thrown away, and those that only dress theirs.
DISCARDING = _words("phantom hphantom vphantom hspace vspace mspace color")
DRESSING = _words(
    """boxed ensuremath smash mathop mathrel mathbin mathord mathclap mathllap mathrlap lefteqn
    shoveleft shoveright boldsymbol bm pmb mathnormal underbrace overbrace"""
)
FONTS = {
    **dict.fromkeys(_words("mathrm mathit mathbf mathsf mathtt operatorname symup"), ""),
    **dict.fromkeys(_words("mathbb mathds mathbbm Bbb"), "bb"),
    **dict.fromkeys(_words("mathcal mathscr mathfrak cal"), "cal"),
}
TEXT = _words(
    "text textrm textit textbf textsf textnormal textup mbox hbox intertext shortintertext"
)
PROSE = _words(
    """and or if for with where as when so then else otherwise since hence thus all const constant
    given by the is in at of"""
)
ACCENTS = {
    **dict.fromkeys(("bar", "overline"), "bar"),
    **dict.fromkeys(("hat", "widehat"), "hat"),
    **dict.fromkeys(("tilde", "widetilde"), "tilde"),
    **{name: name for name in ("check", "breve", "dot", "ddot")},
    "underline": "under",
}
FRACTIONS = _words("frac dfrac tfrac cfrac nicefrac sfrac")
# Commands that put a pair of brackets round their argument.
BRACKETING = {"abs": "||", "paren": "()", "pqty": "()", "bqty": "[]"}
SIGNS = {
    **{c: c for c in "+-*/,;.:'|!"},
    **dict.fromkeys(("\\cdot", "\\times", "\\ast", "\\star", "·", "⋅", "×", "∗"), "*"),
    **dict.fromkeys(("\\vert", "\\lvert", "\\rvert"), "|"),
    **dict.fromkeys(("\\ldots", "\\cdots", "\\dots", "\\dotsc", "\\dotsb", "…"), "…"),
    "\\div": "/",
    "\\prime": "'",
    "\\mid": "mid",
    "\\colon": ":",
    "−": "-",
}
RELATIONS = {
    **{c: c for c in "=<>"},
    **dict.fromkeys(("\\le", "\\leq", "\\leqslant", "\\leqq", "≤", "<="), "<="),
    **dict.fromkeys(("\\ge", "\\geq", "\\geqslant", "\\geqq", "≥", ">="), ">="),
    **dict.fromkeys(("\\ne", "\\neq", "≠"), "!="),
    **dict.fromkeys(("\\coloneqq", "\\coloneq", "\\triangleq", "\\doteq", ":=", "≔", "≜"), ":="),
    **dict.fromkeys(("\\eqqcolon", "=:"), "=:"),
    **dict.fromkeys(("\\equiv", "≡"), "≡"),
    **dict.fromkeys(("\\sim", "∼"), "~"),
    **dict.fromkeys(("\\to", "\\rightarrow", "\\longrightarrow", "→", "⟶"), "→"),
    **dict.fromkeys(("\\downarrow", "\\searrow"), "↓"),
    **dict.fromkeys(("\\uparrow", "\\nearrow"), "↑"),
    **dict.fromkeys(("\\approx", "\\simeq", "\\cong", "\\propto", "\\asymp", "≈"), "≈"),
    **dict.fromkeys(("\\ll", "\\gg", "\\lesssim", "\\gtrsim"), "≈"),
    **dict.fromkeys(("\\in", "∈"), "∈"),
    **dict.fromkeys(("\\Rightarrow", "\\Longrightarrow", "\\implies", "\\therefore", "⇒"), "⇒"),
    **dict.fromkeys(("\\Leftrightarrow", "\\Longleftrightarrow", "\\iff", "⇔"), "⇒"),
    "\\lt": "<",
    "\\gt": ">",
}
BREAKS = {
    **dict.fromkeys(("\\\\", "\\cr", "\\newline"), "row"),
    **dict.fromkeys(("\\quad", "\\qquad", "\\forall"), "gap"),
    "&": "cell",
}
OPENERS = {
    **{c: c for c in "(["},
    **dict.fromkeys(("\\{", "\\lbrace"), "{"),
    **dict.fromkeys(("\\langle", "⟨"), "<"),
    "\\lbrack": "[",
    "\\lparen": "(",
}
CLOSERS = {
    **{c: c for c in ")]"},
    **dict.fromkeys(("\\}", "\\rbrace"), "}"),
    **dict.fromkeys(("\\rangle", "⟩"), ">"),
    "\\rbrack": "]",
    "\\rparen": ")",
}
SYNONYMS = {"∞": "\\infty", "∫": "\\int", "∂": "\\partial", "√": "\\sqrt", "\\intop": "\\int"}
# What papers often leave to a package or a style file. A document's own definition comes first.
CUSTOMARY = {
    **dict.fromkeys(("E", "EE", "Ex", "Exp"), r"\mathbb{E}"),
    **dict.fromkeys(("Var", "var"), r"\operatorname{Var}"),
    **dict.fromkeys(("Cov", "cov"), r"\operatorname{Cov}"),
    **dict.fromkeys(("d", "dd", "diff", "dif", "ud", "rmd"), r"\mathrm{d}"),
    **dict.fromkeys(("e", "ee", "rme"), r"\mathrm{e}"),
}
