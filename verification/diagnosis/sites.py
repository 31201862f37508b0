"""The places in a claim, and in the abbreviations that it uses, at which an edit can be made."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from itoforge.notation.statements import Claim, Definition, Section
from itoforge.notation.syntax import Call, Differential, Name, Node, Relation
from itoforge.notation.trees import WITH_VARIABLE, label, replaced


@dataclass(frozen=True)
class Site:
    """A node, with the way to it from the statement or from the abbreviation `owner`."""

    node: Node
    parent: Node | None
    path: tuple[int, ...]
    owner: Definition | None
    bound: tuple[str, ...]
    side: int  # of the relation through which it was first reached


def definition_of(section: Section, node: Node) -> Definition | None:
    """Return the abbreviation that this name or call stands for."""
    name, count = label(node), len(node.children)
    known = (d for d in section.definitions if d.name == name and len(d.arguments) == count)
    return next((d for d in known if d.body is not None), None)


def sites(section: Section, statement: Node) -> list[Site]:
    """List the sites of a statement, the right side first, and then those of its abbreviations."""
    found: list[Site] = []
    waiting: list[Site] = []
    seen: set[str] = set()
    if isinstance(statement, Relation):
        sides = list(enumerate(statement.operands))[::-1]
        waiting = [Site(node, statement, (n,), None, (), n) for n, node in sides]
    for top in waiting:
        for site in _below(top):
            found.append(site)
            known = definition_of(section, site.node)
            if known and known.body and known.name not in (*seen, *site.bound):
                seen.add(known.name)
                waiting.append(Site(known.body, None, (), known, known.arguments, site.side))
    return found


def _below(site: Site) -> Iterator[Site]:
    yield site
    node = site.node
    if isinstance(node, Differential) and isinstance(node.operands[0], Name):
        return
    binds = isinstance(node, Call) and node.function in WITH_VARIABLE and len(node.operands) > 1
    for n, child in enumerate(node.children):
        if not (binds and n in (1, 4)):
            variable = node.children[1] if binds and n == 0 else None
            bound = (*site.bound, variable.name) if isinstance(variable, Name) else site.bound
            path = (*site.path, n)
            yield from _below(replace(site, node=child, parent=node, path=path, bound=bound))


def rewritten(section: Section, claim: Claim, site: Site, node: Node) -> tuple[Section, Claim]:
    """Return the section and the claim with `node` in the place of the site."""
    if site.owner is None:
        return section, replace(claim, statement=replaced(claim.statement, site.path, node))
    assert site.owner.body is not None
    edited = replace(site.owner, body=replaced(site.owner.body, site.path, node))
    definitions = tuple(edited if d is site.owner else d for d in section.definitions)
    return replace(section, definitions=definitions), claim
