"""The English words that say how a formula is meant. In the prose, § stands for a formula.

A cue that is seen wrongly costs a verdict; one that is missed could cost a false refutation. So
those that raise a doubt are wide, and those that settle one are narrow.
"""

import re


def _cue(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


# The sentence does not assert its formula as exact and true.
HEDGE = _cue(
    r"\b(approximat\w*|roughly|(first|second|leading|lowest)[- ]order|for (very )?(small|short)"
    r"|euler|milstein|discreti[sz]\w*|discrete|na[iï]ve\w*|wrong\w*|incorrect\w*|erroneous\w*|false"
    r"|mistake\w*|misprint\w*|typo|tempting|not (true|hold|correct|the case|have|equal)|would|might"
    r"|conjectur\w*|guess\w*|ansatz|neglect\w*|ignor\w*|lineari[sz]\w*|taylor|truncat\w*|whether"
    r"|suggests?|think|believe|seems?|appears?|ordinary calculus|fails?"
    r"|one (may|could) (guess|expect)"
    r"|disprove|(one|single|each|short|time)[- ](step|interval)|infinitesimal\w*|locally"
    r"|in (distribution|law)|half-life|halved)\b"
)
# The formula is asked for or supposed, and so is an equation and no identity.
DEMAND = _cue(
    r"\b(if|when|whenever|unless|until|iff|suppose|assum\w+|requir\w+|impos\w+|set|setting|solv\w+"
    r"|want|need|condition|constraint|restriction|for which|at which)( that"
    r"| the equation)?[ :,]*(§ and )?$"
    r"|\b(choos\w+|chosen|pick\w*|select\w*|calibrat\w+|fit\w*|match\w*|find|seek)\b.*\b(so"
    r"|such) that"
    r"|\bsuch that[ :,]*$"
)
DEMAND_AFTER = _cue(
    r"^[ ,]*((holds |is true )?(only|exactly|precisely) |if and only if|iff\b|implies)"
)
DEFINING = _cue(
    r"\b(let|define[sd]?( by| as)?|denote[sd]?( by)?|write|writing|put|introduce)[ :,]*$"
)
# What may stand between a formula and the definitions or conditions that belong to it.
WHERE = _cue(
    r"^([ ,;:.()§]|\b(where|with|and|here|in which|for|we|have|has|set|put|used?|defined?"
    r"|introduced"
    r"|the|functions?|constants?|coefficients?|are|is|given|by|as|being|now)\b)*$"
)
ATTACHED = _cue(
    r"^([ ,;:()§]|\b(for|if|only|when|whenever|with|where|provided|that|assuming|as|long|given"
    r"|since"
    r"|because|at|and|all|any|every|each|in|the|case|under|condition|assumption|holds?|valid)\b)*$"
)
QUALIFYING = _cue(
    r"\b(provided|assuming|as long as|holds (if|when|for)|where we|start\w*|initial\w*)\b[^§]*$"
)
BACKWARD = _cue(r"^(here|this (holds|is|assumes|requires|uses)|we (have )?(used|assumed))\b")
# A condition that goes on holding after its sentence.
STANDING = _cue(
    r"\b(assum\w*|suppos\w*|throughout|from (now|here) on|henceforth|hereafter|in what follows"
    r"|in the (following|sequel|rest|remainder)|let|start\w*|initial\w*|fix\w*|restrict\w*|take)\b"
)
CONDITIONAL = _cue(r"\b(if|when|whenever|unless|case|provided|whereas|otherwise|while)\b")
CASE = _cue(r"(for|with|as|since|in)\b")
STATIONARY = _cue(
    r"\b(stationar\w*|steady[- ]state|invariant|long[- ](run|term)|asymptotic\w*|in equilibrium"
    r"|equilibrium (distribution|law|mean|variance)|eventually|long time|forever"
    r"|ergodic|limiting|in the limit|large"
    r"|unconditional\w*)\b"
)
STANDING_STATIONARY = _cue(
    r"\b(assum|suppos|throughout|from now|consider|start|initial|restrict|work|tak)[^.]*"
    r"(stationar|steady[- ]state|invariant (law|distrib|measure))|^[^.§]{0,60}(stationar"
    r"|steady[- ]state)"
)
# A start or a special case that is put in words only.
WORDED_START = _cue(
    r"\b(start\w*|begin\w*|initial\w*|initiali[sz]ed|launched)\b[^.§]{0,50}"
    r"\b(mean|level|zero|origin|one|unity|equilibrium|stationary|random|distribut\w+|drawn"
    r"|average)\b"
    r"|\b(random|gaussian|normal|zero) (start|initial)"
    r"|\b(start\w*|begin\w*) (at|from|in) §(?! *[,.]? *then)"
)
WORDED_CASE = _cue(
    r"\b(special case|particular case|in this case|in that case|driftless|deterministic|noiseless"
    r"|(without|no|zero|vanishing|unit) (drift|noise|volatility|mean[- ]reversion|correlation)"
    r"|uncorrelated|standardi[sz]ed|standard (ou\w*|ornstein)|rescal\w+|normali[sz]\w+)\b"
)
# The model is changed in words, and no SDE is given.
WORDED_MODEL = _cue(
    r"\b(repeat|instead|replac\w+|modif\w+|variant|exten(d|ded|sion)|generali[sz]\w+)\b"
)
SAME_PROCESS = _cue(r"\b(solution|solves?|above|as in|as before|this|the process)\b")
UNMARKED_MATHEMATICS = re.compile(r"[=<>≤≥]")
GIVEN = _cue(r"\b(condition(al|ed|ally)|given §|given that|knowing)")
SIGN = _cue(r"\b(?P<sign>(strictly )?positive|non-?negative|negative)\b")

PRICING_MEASURE = _cue(r"\b(risk[- ](neutral|adjusted)|(martingale|pricing) measure)")
REAL_MEASURE = _cue(r"\b(real[- ]world|(physical|historical|objective|statistical) (measure|prob))")
OTHER_MEASURE = _cue(
    r"\b(forward|swap|annuity|share|new|another|this|equivalent) (measure|probability)"
    r"|\bnum[eé]raire|\bunder §"
)
NUMERAIRE = _cue(r"\bnum[eé]raire|\b(forward|swap|annuity|share|terminal)[- ]measure")
RISK = _cue(r"\b(prices? of (\w+ ){0,2}risk|risk premi\w+)")
RISK_IS = _cue(
    r"\bprice of (\w+ ){0,2}risk\b[^.]{0,60}?(\b(is|be|equals|by|form|to)\b[ .:]*(a "
    r"|the )?(constant)?)?[ .:,]*$"
)
INDEPENDENT = _cue(r"\b(independent|uncorrelated)\b")
CORRELATED = _cue(r"(?<!un)correlat")
CORRELATION_IS = _cue(r"(?<!un)correlation( coefficient| parameter)?( is| of| equal to)?[ :]*$")
DETERMINISTIC = _cue(r"\b(deterministic|time[- ](dependent|varying)|functions? of time)\b")
RANDOM = _cue(r"\b(adapted|predictable|progressively|stochastic (volatility|process)|random)\b")
OTHER_NOISE = _cue(
    r"\b(l[eé]vy|fractional|jumps?|poisson|subordinator|stratonovich|reflected|regime|killed"
    r"|vectors?|matri(x|ces))\b"
)
RATE = _cue(r"\b(short|spot|interest|instantaneous)[- ](term )?(interest )?rates?\b")
BOND = _cue(r"\b(bonds?|zero[- ]coupon|discount (factor|function)|term structure)\b")
OTHER_ASSET = _cue(
    r"\b(options?|calls?|puts?|caplets?|futures|forward price|defaultable|survival|ratio|transform"
    r"|generating|characteristic|densit(y|ies)|probabilit(y|ies)|kernel|deflator)\b"
)
ANNOUNCING = _cue(
    r"\b(mean|variance|expectation|expected value|moment|yield)\b[^§]{0,60}(§[^§]{0,40}){0,2}$"
)
OTHER_SUBJECT = _cue(
    r"\b(integra\w+|log\w*|increments?|returns?|changes?|sum|errors?|estimat\w+)\b"
)

# A sentence after an SDE that says what it is called.
CALLING = _cue(r"^(this|it)\b|\b(so-called|known as|called|named|due to|introduced|proposed)\b")
_NAMED = re.compile(
    r"\b((?:[A-Z]\w+(?:-+| and | & |, ))*[A-Z]\w+)(?:'s)?(?: \([^()]*\))? "
    r"(?:[Mm]odel|[Pp]rocess|case|dynamics|framework|setting|diffusion|equation)\b"
    r"|\b(?:[Ii]n|[Ff]or|[Uu]nder) ([A-Z]\w+(?:-+[A-Z]\w+)*)(?=,| the\b| we\b)"
)
_FAMOUS = re.compile(
    r"\b(Vasicek|Ornstein|CIR|Cox|Dothan|Merton|Hull|Ho-+Lee|Heston|Black|Brennan|CKLS|Bessel|GBM)\b"
)
_SYNONYMS = ({"VASICEK", "ORNSTEIN", "OU", "OUP"}, {"CIR", "COX", "FELLER"})
_NO_NAMES = re.compile(
    r"The|This|That|Our|An|Its|In|For|Such|Gaussian|Markov|Wiener|It[oôō]|Brownian|Riccati|Rate"
    r"|Fokker|Planck|Kolmogorov|Reverting|Mean|Differential|SDE|ODE|Section|Chapter|Appendix"
)


def model_names(prose: str) -> set[str]:
    """The proper names by which some words refer to a model, as in "the Ho-Lee model"."""
    found = (
        name for match in _NAMED.finditer(prose) for name in proper_names(match[1] or match[2])
    )
    famous = {name.upper().partition("-")[0] for name in _FAMOUS.findall(prose)}
    return famous | {name for name in found if not _NO_NAMES.fullmatch(name.title())}


def proper_names(prose: str) -> set[str]:
    """Every capitalised word, and the initials of each run of them, in capitals."""
    runs = re.findall(r"\b[A-Z]\w+(?:(?:-+|,? and |,? & |, )[A-Z]\w+)*", prose)
    words = [re.findall(r"\b[A-Z]\w+", run) for run in runs]
    names = {"".join(word[0] for word in run) for run in words if len(run) > 1}
    names |= {word.upper() for run in words for word in run if not _NO_NAMES.fullmatch(word)}
    return names.union(*(group for group in _SYNONYMS if names & group))
