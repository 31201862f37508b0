"""What an author tells itoforge in comments: a `.ito` statement, `skip`, or `given`."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from itoforge.notation.lines import Line, statements
from itoforge.notation.passage import Passage
from itoforge.verification.documents.flow import Flow, Mention, Remark

_ORDER = re.compile(r"(?P<word>skip|given)\b[\s:]*", re.IGNORECASE)


@dataclass
class Comments:
    """Each table is keyed by the index of a formula."""

    skipped: set[int] = field(default_factory=set)
    given: dict[int, list[Passage]] = field(default_factory=lambda: defaultdict(list))
    lines: dict[int, list[Line]] = field(default_factory=lambda: defaultdict(list))  # before it


def read_comments(flow: Flow) -> Comments:
    comments = Comments()
    for remark in flow.remarks:
        if order := _ORDER.match(remark.passage.text):
            for mention in _meant(remark, flow):
                if order["word"].lower() == "skip":
                    comments.skipped.add(mention.index)
                else:
                    comments.given[mention.index].append(remark.passage.after(order.end()))
        else:
            place = remark.passage.place
            margin = " " * (place.column - 1)
            for line in statements(margin + remark.passage.text, place.file):
                moved = replace(line.body.place, line=line.body.place.line + place.line - 1)
                start = replace(line.place, line=line.place.line + place.line - 1)
                comments.lines[remark.index].append(
                    Line(line.keyword, Passage(line.body.text, moved), start)
                )
    return comments


def _meant(remark: Remark, flow: Flow) -> list[Mention]:
    """The formulas on the comment's own line, or else all those of the next display."""
    place = remark.passage.place
    near = flow.mentions[max(remark.index - 20, 0) : remark.index + 60]
    stated = [m for m in near if not m.is_lone and m.place.file == place.file]
    if beside := [m for m in stated if m.place.line <= place.line <= m.last_line]:
        return beside
    following = [m for m in stated if m.place.line > place.line]
    displays = [m for m in following if m.is_display and m.sentence == following[0].sentence]
    first = (displays or following)[:1]
    return [m for m in following if m.span == first[0].span]
