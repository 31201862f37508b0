"""LaTeX gives the tree that the same formula gives in plain text, or is refused."""

import pytest

from itoforge.files.errors import InputError
from itoforge.notation.reader import read_sde, read_text

MODEL = """
dr = kappa*(rbar - r) dt + sigma_r*sqrt(r) dW
let b(tau) = (1 - exp(-kappa*tau))/kappa
let B(t, T) = b(T - t)
let y(t) = exp(kappa*t)*r(t)
"""


def statement(formula):
    return read_text(f"{MODEL}claim c: {formula}")[0].claims[0].statement


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\frac{\sigma_r^2}{2\kappa}", "sigma_r^2/(2*kappa)"),
        (r"\tfrac12 \sigma_{r}^{2} t", "(1/2)*sigma_r^2*t"),
        (r"{a \over b + c}", "a/(b + c)"),
        (r"x^23", "x^2*3"),
        (r"a(T-t)", "a*(T - t)"),
        (r"\kappa\left(\bar r - r_t\right)", "kappa*(rbar - r(t))"),
        (r"\Bigl[ 1 + \biggl\{ \overline{r} \biggr\} \Bigr]^2", "(1 + rbar)^2"),
        (
            r"\hat\kappa + \tilde{\mu}_c + \theta^* + \kappa^{\mathbb Q}",
            "kappahat + mutilde_c + theta_star + kappa_Q",
        ),
        (r"\gamma + \Gamma + \mathrm{e}^{-\kappa t}", "gamma + Gamma + e^(-kappa*t)"),
        (r"\exp\{-\kappa t\} + \exp{-t} + \exp\big(t\big)^2", "exp(-kappa*t) + exp(-t) + exp(t)^2"),
        (r"\sqrt{r_t} + \sqrt[3]{x} + \sqrt2", "sqrt(r(t)) + x^(1/3) + sqrt(2)"),
        (r"\ln r_t + \ln\frac ab + \sinh^2(x)", "ln(r(t)) + ln(a/b) + sinh(x)^2"),
        (
            r"r_{t'} + r_{t^{\prime}} + r_{t+h} + r_0 + r(0)",
            "r(t') + r(tprime) + r(t + h) + r0 + r_0",
        ),
        (r"r^2(t) + r_t^{3/2} + r(s)^2 + {r_t}^2", "r(t)^2 + r(t)^(3/2) + r(s)^2 + r(t)^2"),
        (r"r_t(1 - \kappa) + r(1 - r)", "r(t)*(1 - kappa) + r*(1 - r)"),
        (r"b(s-t)^2 + B^2(t,T) + B_t^T", "b(s - t)^2 + B(t, T)^2 + B(t, T)"),
        (r"B_t(t,T) + b'(\tau) + \dot b(x)", "diff(B(t, T), t) + b'(tau) + diff(b(x), x)"),
        (r"\frac{\partial^2 B(t,T)}{\partial T^2}", "diff(diff(B(t, T), T), T)"),
        (
            r"\frac{\partial B}{\partial t}(t,T) + \frac{d}{dt}\left(t^2\right)",
            "diff(B(t, T), t) + diff(t^2, t)",
        ),
        (
            r"|t-s| + \left\lvert x \right\rvert + (r_t - K)^+",
            "abs(t - s) + |x| + max(r(t) - K, 0)",
        ),
        (r"dy_t = 2 r_t\,\mathrm{d}r_t + d\langle r, r\rangle_t", "dy(t) = 2*r(t) dr + dr*dr"),
        (r"d(r_t^2) + dr^2(t) + d\ln r_t + (dW_t)^2", "d(r(t)^2) + d(r(t)^2) + d(ln(r(t))) + dW^2"),
        (r"\int_0^t e^{\kappa s}\,ds\,e^{-t}", "integral(e^(kappa*s), s, 0, t)*e^(-t)"),
        (
            r"\int_0^t \sqrt{r_u}\,dW_u + \int_0^t dW(s)",
            "ito_integral(sqrt(r(u)), u, 0, t) + ito_integral(1, s, 0, t)",
        ),
        (r"\int_t^s\int_t^u v\,dW_v\,du", "integral(ito_integral(v, v, t, u), u, t, s)"),
        (r"\int\limits_1^t \frac{ds}{s}", "integral(1/s, s, 1, t)"),
        (r"\left[ s^2 \right]_0^t", "substitute(s^2, s, t) - substitute(s^2, s, 0)"),
        (r"1 + \kappa s\Big|_{s=t}", "1 + substitute(kappa*s, s, t)"),
        (r"\lim_{t\to\infty} \mathbb{E}[r_t] = \bar r.", "limit(E[r(t)], t, oo) = rbar"),
        (
            r"\mathbb{E}_t[r_T] + \mathrm E(r_T \mid \mathcal F_t) + E_0\{r_t\}",
            "E[r(T) | t] + E[r(T) | t] + E[r(t)]",
        ),
        (r"\mathbb E[\,|r_T| \,|\, r_t] + \mathbb E r_t^2", "E[|r(T)| | r(t)] + E[r(t)^2]"),
        (
            r"\operatorname{Var}(r_t) + \mathbb{V}ar(r_t) + \text{var}[r_t]",
            "Var[r(t)] + Var[r(t)] + Var[r(t)]",
        ),
        (r"cov(r_s, r_t) + \mathbb E^{\mathbb Q}[r_t]", "Cov[r(s), r(t)] + risk_neutral(E[r(t)])"),
        (r"r_t \sim \mathcal N\left(m, v\right)", "r(t) ~ Normal(m, v)"),
        (
            r"\begin{aligned} a &= b \\ &\quad + c \\[2mm] &= f, \end{aligned} \tag{1}"
            r" \label{eq:a}",
            "a = b + c = f",
        ),
        (r"a = \left( b \right. \\ & \left. + c \right) \quad (13.2)", "a = (b + c)"),
        (r"a = \underbrace{b c}_{\text{small}} + \color{red} \boxed{f}", "a = b*c + f"),
    ],
)
def test_latex_reads_as_its_plain_spelling(latex, plain):
    assert statement(f"${latex}$") == statement(plain)


@pytest.mark.parametrize(
    ("latex", "readings"),
    [
        (r"\sigma_r^2/2\kappa", ["(sigma_r^2/2)*kappa", "sigma_r^2/(2*kappa)"]),
        (r"\ln 2\kappa", [r"ln(2) \kappa", r"ln(2 \kappa)"]),
        (r"\ln 2/\kappa", [r"ln(2) /\kappa", r"ln(2 /\kappa)"]),
        (r"\kappa(t)", ["a function kappa(t)", "the product kappa*(t)"]),
        (r"e^{-r(T-t)}", ["at the time in r(T-t)", "the product r*(T-t)"]),
        (r"b^{-1}(x)", ["1/b", "inverse of b"]),
        (r"\mathbb E(r_t - \bar r)^2", ["a power of E", "E of a power"]),
        (r"\int_0^t ds\, r_s", ["an integral of 1", "an integral of what follows"]),
        (r"2\underbrace{a + b}_{c}", ["(a + b)", "without brackets"]),
    ],
)
def test_what_is_ambiguous_is_refused_with_both_readings(latex, readings):
    with pytest.raises(InputError, match="ambiguous") as refusal:
        statement(f"${latex}$")
    assert all(reading in str(refusal.value) for reading in readings)


@pytest.mark.parametrize(
    ("latex", "words", "column"),
    [
        (r"a + \sum_i x_i", r"'\sum' is not understood", 15),
        (r"a \approx b", "cannot be judged", 13),
        (r"\frac{a}{b", "'}' is missing", 19),
        (r"\left( a + b", "never closed", 16),
        (r"r_{t_{i-1}} + x_{i+1}", "index", 14),
        (r"\int_0^t r_s", "no differential", 11),
        (r"\int_0^t r_s\,dr_s", "neither over a variable", 11),
        (r"\mathbb E^T[r_t]", "only a time and the measures", 11),
        (r"a = 0,5", "one formula|out of place", 16),
    ],
)
def test_a_refusal_has_its_place(latex, words, column):
    with pytest.raises(InputError, match=words.replace("\\", "\\\\")) as refusal:
        statement(f"${latex}$")
    assert (refusal.value.place.line, refusal.value.place.column) == (6, column)


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (
            r"$dr_t = a(b - r_t)\,dt + \sigma\sqrt{r_t}\,dW_t$",
            "dr = a*(b - r) dt + sigma*sqrt(r) dW",
        ),
        (
            r"$$\mathrm{d}X(t) = (\theta(t) - aX(t))\mathrm{d}t + \sigma X^\gamma(t)"
            r" \mathrm{d}B(t)$$",
            "dX = (theta(t) - a*X) dt + sigma*X^gamma dB",
        ),
        (
            r"$d c_{t}=c_{t}\left[\mu d t+\sigma_{c}d \bar z_{t}\right],$",
            "dc = c*(mu dt + sigma_c dzbar)",
        ),
        (
            r"dr = $\kappa(\theta - r)$ dt + 2*$a + b$ dW",
            "dr = kappa*(theta - r) dt + 2*(a + b) dW",
        ),
        (
            r"$\begin{cases} \frac{dS_t}{S_t} = \mu dt + \sqrt{v_t} dW_t^{1} \\"
            r" dv_t = -k v_t dt + \xi\sqrt{v_t} dW^{(2)}_t \\ d\langle W^1, W^2\rangle_t"
            r" = \rho dt \end{cases}$",
            "dS/S = mu dt + sqrt(v) dW1; dv = -k*v dt + xi*sqrt(v) dW2; dW1*dW2 = rho dt",
        ),
        (
            r"$dx_{1t} = -a x_{1t} dt + dz_{1t}, \quad dx_{2,t} = x_{1,t} dt + dz_{2t}$",
            "dx_1 = -a*x_1 dt + dz1; dx_2 = x1 dt + dz_2",
        ),
    ],
)
def test_an_sde_in_latex_is_the_same_model(latex, plain):
    model = read_sde(latex)
    assert model == read_sde(plain)
    assert read_sde(model.source) == model
