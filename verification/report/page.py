"""The findings as one HTML page. Everything that a user wrote is escaped by the template."""

from importlib.metadata import version
from itertools import groupby
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined

from itoforge.verification.evidence.formulas import TOLERANCE
from itoforge.verification.evidence.measurement import STANDARD_ERRORS
from itoforge.verification.report.findings import Findings
from itoforge.verification.report.mathml import mathml


def page(findings: Findings) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"mathml": mathml, "basename": lambda path: PurePath(path).name}
    by_id = {(v.file, v.id): v for v in findings.verdicts if v.verdict in ("proved", "agrees")}
    refuted = [v for v in findings.verdicts if v.verdict == "refuted"]
    others = [v for v in findings.verdicts if v.verdict != "refuted"]
    # What nobody expected comes first.
    refuted.sort(key=lambda verdict: verdict.is_erratum)
    return environment.get_template("report.html.jinja").render(
        findings=findings,
        counts=findings.counts(),
        errata=[(v, by_id.get((v.file, f"{v.id}-corrected"))) for v in refuted],
        open_claims=[v for v in others if v.is_failure or v.verdict == "undecided"],
        files=[(file, list(group)) for file, group in groupby(findings.verdicts, lambda v: v.file)],
        standard_errors=STANDARD_ERRORS,
        tolerance=TOLERANCE,
        version=version("itoforge"),
    )
