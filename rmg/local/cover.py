"""Puts a condition into disjunctive normal form, with nothing in it that could go."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from operator import and_, or_

from rmg.design.types import MODE
from rmg.expressions.build import all_of, any_of, is_in, negate, rewrite
from rmg.expressions.tree import FALSE, TRUE, Expr, Is, Op

from .space import Region, Space

# A condition with more clauses than this is kept as it was written, which means the same.
MOST_CLAUSES = 200

# Exactly one option of an axis holds: they are a signal's outcomes, or a comparison and its opposite.
_Axis = dict[Expr, Region]
_Cube = dict[int, list[Expr]]


def minimal_dnf(condition: Expr, space: Space) -> Expr:
    """No clause follows from the others, and no clause tests anything that it need not."""
    goal = space.region(condition)
    if not goal.satisfiable() or goal.valid():
        return TRUE if goal.valid() else FALSE
    cover = _Cover(_axes(condition, space), space)
    cubes: list[_Cube] = []
    remaining = goal
    while remaining.satisfiable():
        if len(cubes) == MOST_CLAUSES:
            return _without_constants(condition, space)
        cubes.append(cover.widen(cover.point(remaining), goal))
        remaining &= ~cover.region(cubes[-1])
    clauses = sorted(cover.prune(cubes), key=lambda cube: (len(cube), sorted(cube)))
    return any_of(map(cover.clause, clauses))


def _without_constants(condition: Expr, space: Space) -> Expr:
    def settled(node: Expr) -> Expr | None:
        if not isinstance(node, Is):
            return None
        region = space.region(node)
        return TRUE if region.valid() else node if region.satisfiable() else FALSE

    return rewrite(condition, settled)


def _axes(condition: Expr, space: Space) -> list[_Axis]:
    """Modes first, then signals, then comparisons and counts."""
    tested: dict[str, None] = {}
    atoms: dict[Region, _Axis] = {}
    seen = set()
    stack = [condition]
    while stack:
        if (node := stack.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Is):
            tested[node.name] = None
        elif isinstance(node, Op) and node.op in ("AND", "OR", "NOT"):
            stack.extend(reversed(node.args))
        elif (region := space.region(node)) not in atoms and ~region not in atoms:
            atoms[region] = {node: region, negate(node): ~region}
    subjects = sorted(tested, key=lambda name: not name.endswith(MODE))
    tests = [{is_in(name, str(label)): cell for label, cell in space.cells(name).items()} for name in subjects]
    return [*tests, *atoms.values()]


class _Cover:
    def __init__(self, axes: Sequence[_Axis], space: Space) -> None:
        self._axes = axes
        self._space = space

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
            return is_in(options[0].name, *labels) if isinstance(options[0], Is) else options[0]

        return all_of(map(test, cube.values()))
