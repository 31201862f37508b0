"""Cuts a display into its statements: rows, cells, commas and words set them apart."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from itoforge.notation.latex.atoms import END, Atom, Atoms, split, values

_OPERATORS = ("+", "-", "*", "/")
_PUNCTUATION = (",", ";", ".", ":")
_NUMBERING = re.compile(r"[0-9A-Z]?[0-9.]*[0-9][a-z]?|\*+|[ivx]{2,4}")


@dataclass(frozen=True)
class Statement:
    """One relation or chain of them, or a lone expression."""

    atoms: Atoms
    cases: Atoms = ()  # the condition beside it, if it is one branch of `cases`
    # Whether something that is no statement follows on, so that its end is not certain.
    is_frayed: bool = False

    @cached_property
    def members(self) -> tuple[Atoms, ...]:
        return tuple(split(self.atoms, "relation"))

    @cached_property
    def relations(self) -> Atoms:
        return tuple(atom for atom in self.atoms if atom.kind == "relation")


def lay_out(atoms: Sequence[Atom]) -> list[Statement | Atom]:
    """The statements of a display in order, with its words and tags between them as atoms."""
    found: list[Statement | Atom] = []
    leader = last = -1  # the statement that began the latest row, and the latest of all
    for row in split(list(_unwrapped(atoms)), "break", "row"):
        is_first = True
        for run, is_cut in _runs(row):
            if isinstance(run, Atom):
                found.append(run)
                continue
            target = leader if is_first and run[0].kind == "relation" else last
            before = found[target] if target >= 0 else None
            if isinstance(before, Statement) and _continues(before.atoms, run, is_cut):
                found[target] = replace(before, atoms=before.atoms + run)
                last = target
            else:
                if isinstance(before, Statement) and not is_cut and not _has_relation(run):
                    found[target] = replace(before, is_frayed=True)
                found.append(Statement(run))
                last = len(found) - 1
                leader = last if is_first else leader
            is_first = False
    return [branch for item in found for branch in _branches(item)]


def _unwrapped(atoms: Sequence[Atom]) -> Iterator[Atom]:
    """The atoms without the environments that only align them."""
    for index, atom in enumerate(atoms):
        second_last, last = [END, END, *atoms[max(index - 2, 0) : index]][-2:]
        following = atoms[index + 1] if index + 1 < len(atoms) else atom
        if atom.is_("bracket", "{ ") and following.kind == "environment":
            continue
        if atom.is_("bracket", " }") and last.kind == "environment":
            continue
        is_value = "cases" in atom.value and last.kind == "relation" and last.value != "⇒"
        if atom.kind != "environment" or "matrix" in atom.value or is_value:
            yield atom
        elif last.is_("bracket", "{ ") and second_last.is_("relation", "=", ":=", "≡"):
            yield replace(atom, value="cases")
        else:
            yield from _unwrapped(atom.inner)


def _runs(row: Atoms) -> Iterator[tuple[Atoms | Atom, bool]]:
    """The pieces of a row, each with whether punctuation or words came before it."""
    run: list[Atom] = []
    is_cut = False
    for index, atom in enumerate(row):
        if atom.is_("break", "cell") and not _has_relation(run):
            continue
        is_mark = atom.is_("sign", *_PUNCTUATION) and not _joins(row, index, run)
        is_word = atom.kind in ("text", "tag") or atom.is_("relation", "⇒")
        if is_word and run and run[-1].is_("relation", "~") and atom.kind == "text":
            run.append(replace(atom, kind="word"))  # the name of a law
        elif is_mark or is_word or atom.kind == "break":
            yield from _finished(run, is_cut)
            if is_word:
                yield atom, True
            is_cut = (is_cut and not run) or is_mark or (is_word and atom.kind != "tag")
            run = []
        else:
            run.append(atom)
    yield from _finished(run, is_cut)


def _joins(row: Atoms, index: int, run: list[Atom]) -> bool:
    """Whether a comma is inside a statement: `a, b > 0`, or a decimal comma as in `0,5`."""
    if not run or row[index].value != "," or index + 1 == len(row):
        return False
    is_decimal = run[-1].kind == row[index + 1].kind == "number"
    is_tight = row[index + 1].start_pos - run[-1].end_pos <= len("{,}")
    is_spaced = row[index + 1].start_pos - run[-1].end_pos == len(", ")
    return not _has_relation(run) or (is_decimal and is_tight and not is_spaced)


def _finished(run: list[Atom], is_cut: bool) -> Iterator[tuple[Atoms | Atom, bool]]:
    while run and run[-1].is_("sign", *_PUNCTUATION):
        run = run[:-1]
    if len(run) == 1 and run[0].is_("bracket", "()"):
        written = "".join(values(run[0].inner))
        if _NUMBERING.fullmatch(written):
            yield replace(run[0], kind="tag", value=written, arguments=()), True
            return
        if _has_relation(run[0].inner):
            yield from ((part, True) for part, _ in _runs(run[0].inner))
            return
    if run:
        yield tuple(run), is_cut


def _continues(before: Atoms, run: Atoms, is_cut: bool) -> bool:
    if run[0].kind == "relation":
        return not is_cut or _has_relation(before)
    if is_cut:
        return False
    is_open = before[-1].kind == "relation" or before[-1].is_("sign", *_OPERATORS)
    # `-a = b` after a gap is a new statement, and `- a` alone is one more term.
    is_term = run[0].is_("sign", *_OPERATORS) and not (run[0].value == "-" and _has_relation(run))
    return is_open or is_term or not _has_relation(before)


def _branches(item: Statement | Atom) -> Iterator[Statement | Atom]:
    """A statement for each branch of a closing `cases`; a sign repeated at a break counts once."""
    if isinstance(item, Atom):
        yield item
        return
    doubled = {
        index
        for index, (a, b) in enumerate(pairwise(item.atoms))
        if a == b and (a.kind == "relation" or a.is_("sign", "+", "*"))
    }
    *head, last = (atom for index, atom in enumerate(item.atoms) if index not in doubled)
    if not (last.kind == "environment" and "cases" in last.value and head):
        yield replace(item, atoms=(*head, last))
        return
    for row in filter(None, split(last.inner, "break", "row")):
        value, *beside = split(row, "break", "cell")
        while value and value[-1].is_("sign", *_PUNCTUATION):
            value = value[:-1]
        condition = tuple(a for cell in beside for a in cell) or (replace(last, kind="text"),)
        yield replace(item, atoms=(*head, *value), cases=condition)


def _has_relation(atoms: Sequence[Atom]) -> bool:
    return any(atom.kind == "relation" for atom in atoms)
