"""A size with its time, and a maximum of what SymPy cannot compare."""

import itoforge

JUMPS = "dx = J dN; intensity dN = lam; jump J ~ Normal(m, v)\n"


def verdicts(folder, text):
    (path := folder / "claims.ito").write_text(text)
    return [found.verdict for found in itoforge.check(path, workers=1)]


def test_a_size_may_carry_the_time_of_its_integral(tmp_path):
    claims = (
        "claim a: E[ito_integral(2*J(u)^2, u, 0, t, N)] = 2*lam*(m^2 + v)*t\n"
        "claim b: E[ito_integral(J(u), u, 0, t, N)] = lam*m*t^2/2\n"
        "claim c: E[ito_integral(J(T), u, 0, t, N)] = lam*m*t"
    )
    assert verdicts(tmp_path, JUMPS + claims) == ["proved", "refuted", "undecided"]


def test_a_maximum_that_cannot_be_formed_is_undecided(tmp_path):
    assert verdicts(tmp_path, "unknown f(u)\nclaim a: max(integral(f(u), u, 0, 1), 0) >= 0") == [
        "undecided"
    ]
