"""Expressions in the path of the noise: W(t) and Itô integrals."""

from typing import Any

import sympy as sp

from itoforge.symbolic.symbols import TIME, function, symbol


class ItoIntegral(sp.Expr):
    """ItoIntegral(f, s, a, b, W) is ∫ f dW(s) from a to b."""

    is_commutative = True
    is_real = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        integrand, variable, lower, upper, _ = self.args
        return {*integrand.free_symbols - {variable}, *lower.free_symbols, *upper.free_symbols}

    def _sympystr(self, printer: Any) -> str:
        shown = self.args[:4] if self.args[4].name == "W" else self.args
        return f"ito_integral({printer.stringify(shown, ', ')})"

    def _latex(self, printer: Any) -> str:
        integrand, variable, lower, upper, noise = map(printer._print, self.args)
        if self.args[0].is_Add:
            integrand = rf"\left({integrand}\right)"
        return rf"\int_{{{lower}}}^{{{upper}}} {integrand}\, d{noise}({variable})"


def against_noise(integrand: sp.Expr, s: sp.Symbol, noise: str) -> sp.Expr:
    """Return ∫₀ᵗ integrand dW(s), with its constant factor outside."""
    constant, varying = integrand.as_independent(s, as_Add=False)
    if not varying.has(s):
        return integrand * function(noise)(TIME)
    return constant * ItoIntegral(varying, s, sp.S.Zero, TIME, symbol(noise))
