"""Puts a condition into disjunctive normal form (DNF), with nothing in it that could go."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from itertools import accumulate
from operator import and_, or_

from rmg.base.expressions.bdd_space import BddSpace, Region
from rmg.base.expressions.build import all_of, any_of, apply, count, is_in, negate, number, rewrite
from rmg.base.expressions.templates import TEMPLATES
from rmg.base.expressions.tree import FALSE, TRUE, Expr, Is, Op, Symbol, names, operands, walk
from rmg.compiler.design.types import MODE

# A condition with more clauses than this is kept as it was written, which means the same.
MOST_CLAUSES = 200

# Exactly one option of an axis holds: they are a signal's outcomes, or a comparison and its opposite.
_Axis = dict[Expr, Region]
_Cube = dict[int, list[Expr]]


def minimal_dnf(condition: Expr, space: BddSpace) -> Expr:
    """The condition as a DNF in which no clause follows from the others, or tests anything that it need not."""
    return dnf_of_region(space.region(condition), [condition], (), space) or _without_constants(condition, space)


def dnf_of_region(goal: Region, sources: Sequence[Expr], hidden: Container[str], space: BddSpace) -> Expr | None:
    """A minimal DNF for a region that depends on what the `sources` test, but not on the `hidden` names among that.

    None if it would be too long.
    """
    if not goal.satisfiable() or goal.valid():
        return TRUE if goal.valid() else FALSE
    tested, atoms = _tests_and_atoms(sources)
    mixed = [atom for atom in atoms if any(name in hidden for name in names(atom))]
    for by_counts in (True, False) if mixed else (False,):
        subjects, counts = dict.fromkeys(tested), []
        for atom in mixed:
            for visible, counted in _visible_parts(atom, hidden, space, by_counts=by_counts):
                subjects.update(dict.fromkeys(visible))
                counts += counted
        axes = _axes(
            [name for name in subjects if name not in hidden], [one for one in atoms if one not in mixed], counts, space
        )
        if (found := _Cover(axes, space).of(goal)) is not None:
            return found
    return None


def _without_constants(condition: Expr, space: BddSpace) -> Expr:
    def settled(node: Expr) -> Expr | None:
        if not isinstance(node, Is):
            return None
        region = space.region(node)
        return TRUE if region.valid() else node if region.satisfiable() else FALSE

    return rewrite(condition, settled)


def _tests_and_atoms(sources: Sequence[Expr]) -> tuple[list[str], list[Expr]]:
    tested: dict[str, None] = {}
    atoms: list[Expr] = []
    seen = set()
    stack = list(reversed(sources))
    while stack:
        if (node := stack.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Is):
            tested[node.name] = None
        elif isinstance(node, Op) and node.op in ("AND", "OR", "NOT"):
            stack.extend(reversed(node.args))
        else:
            atoms.append(node)
    return list(tested), atoms


def _visible_parts(
    atom: Expr, hidden: Container[str], space: BddSpace, *, by_counts: bool
) -> Iterator[tuple[list[str], list[Expr]]]:
    """What a count over partly hidden elements still depends on: single names, and counts of the elements' outcomes."""
    counted: set[str] = set()
    for node in walk(atom):
        if by_counts and isinstance(node, Op) and node.op in TEMPLATES and len(node.args) > 1:
            read = [
                {one.name for one in walk(term) if isinstance(one, Is) and one.name not in hidden} for term in node.args
            ]
            shared = set.intersection(*read)
            if all(len(own - shared) == 1 for own in read):
                elements = [(own - shared).pop() for own in read]
                labels = dict.fromkeys(str(label) for name in elements for label in space.values(name))
                counted.update(elements)
                tests = [[is_in(name, label) for name in elements if label in space.values(name)] for label in labels]
                yield [], list(map(count, reversed(tests)))
    yield [name for name in names(atom) if name not in counted], []


def _axes(subjects: Sequence[str], atoms: Sequence[Expr], counts: Sequence[Expr], space: BddSpace) -> list[_Axis]:
    """Modes first, then signals, then comparisons and counts."""
    axes: list[_Axis] = []
    for name in sorted(subjects, key=lambda name: not name.endswith(MODE)):
        cells = space.value_regions(name).items()
        axes.append(
            {is_in(name, v) if isinstance(v, str) else apply("=", Symbol(name), number(v)): cell for v, cell in cells}
        )
    thresholds = [
        apply(">", one, number(least)) for one in dict.fromkeys(counts) for least in range(len(operands(one, "#")))
    ]
    distinct: dict[Region, _Axis] = {}
    for atom in (*atoms, *thresholds):
        if (region := space.region(atom)) not in distinct and ~region not in distinct:
            distinct[region] = {atom: region, negate(atom): ~region}
    return [*axes, *distinct.values()]


class _Cover:
    def __init__(self, axes: Sequence[_Axis], space: BddSpace) -> None:
        self._axes = axes
        self._space = space

    def of(self, goal: Region) -> Expr | None:
        """A DNF for the goal; None if the clauses are too many, or the axes do not decide it."""
        cubes: list[_Cube] = []
        remaining = goal
        while remaining.satisfiable():
            point = self.point(remaining)
            if len(cubes) == MOST_CLAUSES or (self.region(point) & ~goal).satisfiable():
                return None
            cubes.append(self.widen(point, goal))
            remaining &= ~self.region(cubes[-1])
        return any_of(map(self.clause, sorted(self.prune(cubes), key=lambda cube: (len(cube), sorted(cube)))))

    def _side(self, axis: int, options: Sequence[Expr]) -> Region:
        return self._space.union(self._axes[axis][option] for option in options)

    def region(self, cube: _Cube) -> Region:
        return self._space.intersection(self._side(axis, options) for axis, options in cube.items())

    def point(self, region: Region) -> _Cube:
        cube = {}
        for index, axis in enumerate(self._axes):
            option = next(option for option, where in axis.items() if (where & region).satisfiable())
            cube[index] = [option]
            region &= axis[option]
        return cube

    def widen(self, cube: _Cube, goal: Region) -> _Cube:
        """Drops every test that can go, the last first; then lets each that stays admit all that it can."""
        for whole_tests in (True, False):
            order = list(cube)
            before = list(accumulate((self._side(axis, cube[axis]) for axis in order), and_, initial=~goal))
            after = self._space.everywhere
            for position, axis in reversed(list(enumerate(order))):
                wrong = before[position] & after
                if not wrong.satisfiable():
                    del cube[axis]
                    continue
                if not whole_tests:
                    cube[axis] = [
                        option for option, where in self._axes[axis].items() if not (where & wrong).satisfiable()
                    ]
                after &= self._side(axis, cube[axis])
        return cube

    def prune(self, cubes: list[_Cube]) -> list[_Cube]:
        """Drops clauses that the others cover; then narrows tests to the options that no other clause covers."""
        for narrowing in (False, True):
            cubes = sorted(cubes, key=len)
            before = list(accumulate(map(self.region, cubes), or_, initial=self._space.nowhere))
            after = self._space.nowhere
            kept: list[_Cube] = []
            for position, cube in reversed(list(enumerate(cubes))):
                own = self.region(cube) & ~(before[position] | after)
                if own.satisfiable():
                    if narrowing:
                        cube = {
                            axis: [o for o in options if (self._axes[axis][o] & own).satisfiable()]
                            for axis, options in cube.items()
                        }
                    kept.insert(0, cube)
                    after |= self.region(cube)
            cubes = kept
        return cubes

    def clause(self, cube: _Cube) -> Expr:
        def test(options: list[Expr]) -> Expr:
            labels = [label for option in options if isinstance(option, Is) for label in option.labels]
            return is_in(options[0].name, *labels) if isinstance(options[0], Is) else any_of(options)

        return all_of(map(test, cube.values()))
