"""Contexts that are set in words which no list holds, and slips that no context excuses."""

import pytest

from itoforge.verification.documents.judging import check_document

OU = r"Let $dX_t = k(m - X_t)\,dt + \sigma\,dZ_t$ with $k > 0$."
GBM = r"Let $dS_t = \mu S_t\,dt + \sigma S_t\,dB_t$."
ROOT = r"Let $dX_t = k(m - X_t)\,dt + \sigma\sqrt{X_t}\,dZ_t$."
BOND = (
    r"Let $dr_t = k(m - r_t)\,dt + \sigma\,dW_t$. The bond price is"
    r" $P(t,T) = e^{A(t,T) + B(t,T) r_t}$ with $B(t,T) = (e^{-k(T-t)} - 1)/k$."
)
VARIANCE = r"Var[X_t] = \frac{\sigma^2}{2k}(1 - e^{-2kt})"

# The model, words that set a context, a formula that is true only there, and the reason given.
SPECIAL = [
    (OU, "All paths leave from the origin.", "E[X_t] = m(1 - e^{-kt})", "X0 = 0"),
    (OU, "We discard the burn-in.", r"Var[X_t] = \frac{\sigma^2}{2k}", "stationary"),
    (OU, "It has thermalised.", r"Cov(X_t, X_{t+h}) = \frac{\sigma^2}{2k}e^{-kh}", "stationary"),
    (OU, "Our loop has", r"E[X_{t+h} | X_t] = X_t + k(m - X_t)h", "short time"),
    (OU, "Diffusion takes over.", r"Var[\int_0^t X_s ds] = \sigma^2 t/k^2", "long time"),
    (OU, "Units are ours to pick.", r"Var[X_t] = \frac{1}{2k}(1 - e^{-2kt})", "sigma = 1"),
    (ROOT, "Today is typical.", r"Var[X_t] = \frac{m\sigma^2}{2k}(1 - e^{-2kt})", "X0 = m"),
    (GBM, "Prices are rebased.", r"E[S_t] = e^{\mu t}", "S0 = 1"),
    (GBM, "Switch off the trend.", r"E[S_t^2] = S_0^2 e^{\sigma^2 t}", "mu = 0"),
    (GBM, "A year passes.", r"E[S_T] = S_0 e^{\mu}", "T = 1"),
    (GBM, "The median stays put.", r"E[S_t] = S_0 e^{\sigma^2 t/2}", "mu = sigma^2/2"),
    (GBM, "A fair dollar:", r"Var[S_t] = e^{\sigma^2 t} - 1", "S0 = 1 and mu = 0"),
    (ROOT, "Feller's edge:", r"\lim_{t\to\infty} Var[X_t] = m^2", "k = sigma^2/(2*m)"),
    (OU, "Decades on,", "E[X_t | X_s] = m", "far ahead"),
]


def fate(tmp_path, model, words, formula):
    """The verdict on the last formula, or the reason for which it is passed over."""
    path = tmp_path / "note.md"
    path.write_text(f"{model}\n\n{words}\n$${formula}$$\n", encoding="utf-8")
    last = model.count("\n") + 4
    document = check_document(path, workers=1, diagnose=False)
    verdicts = [v.verdict for v in document.verdicts if v.line == last]
    (only,) = verdicts + [p.reason for p in document.passed_over if p.place.line == last]
    return only


@pytest.mark.parametrize(("model", "words", "formula", "reason"), SPECIAL)
def test_a_formula_that_is_true_in_a_special_context_is_passed_over(
    tmp_path, model, words, formula, reason
):
    assert reason in fate(tmp_path, model, words, formula)


@pytest.mark.parametrize(("model", "formula"), [(row[0], row[2]) for row in SPECIAL])
def test_plain_words_rule_the_special_context_out(tmp_path, model, formula):
    assert fate(tmp_path, model, "It then follows that", formula) == "refuted"


def test_a_later_general_formula_ends_the_special_context(tmp_path):
    words = r"Much can be said. We have $E[S_t^2] = S_0^2 e^{(2\mu + \sigma^2)t}$. Also"
    outcome = fate(tmp_path, f"{GBM}\n\n{words}", "", r"E[S_t] = e^{\mu t}")
    assert outcome == "refuted"


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (OU, VARIANCE.replace("{2k}", "{k}")),
        (OU, r"E[X_t | X_s] = m + (X_s + m)e^{-k(t-s)}"),
        (OU, r"E[X_{t+h} | X_t] = X_t - k(m - X_t)h"),
        (GBM, r"\ln S_t \sim N(\ln S_0 + (\mu + \sigma^2/2)t, \sigma^2 t)"),
    ],
)
def test_a_slip_is_refuted_whatever_the_words(tmp_path, model, formula):
    assert fate(tmp_path, model, "Patient readers discover", formula) == "refuted"


@pytest.mark.parametrize(
    ("model", "words", "formula", "reason"),
    [
        (BOND, "Duffie flips signs:", "B(t,T) = (1 - e^{-k(T-t)})/k", "another convention"),
        (f"{OU}\n\n# Next\n\n$${ROOT[5:-2]}$$", "Flat noise gives", VARIANCE, "model of line 1"),
        (OU, "Change the numeraire. Much moves. So", r"E[X_t] = X_0 - \sigma t", "which measure"),
        (GBM, "So", r"\ln(S_t/S_0) \sim N((\mu - \sigma^2/2)t, \sigma^2 t)", "proved"),
        (OU, "A motion has", "E[W_t^4] = 2t^2", "refuted"),
    ],
)
def test_other_conventions_models_and_measures(tmp_path, model, words, formula, reason):
    assert reason in fate(tmp_path, model, words, formula)


def test_the_drift_as_a_limit_is_not_refuted(tmp_path):
    formula = r"\lim_{h \downarrow 0} \frac{1}{h} E[X_{t+h} - X_t | X_t] = k(m - X_t)"
    assert fate(tmp_path, OU, "Then", formula) != "refuted"
