"""From one copy of each custom component to all of them, the innermost components first."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from sojourn.engine.language.components.assembly import Assembly, Level, repeated
from sojourn.engine.language.components.counted import Counted
from sojourn.engine.language.components.local_states import LocalStates
from sojourn.engine.language.components.separate import Separate
from sojourn.engine.language.components.template import (
    Copies,
    Reads,
    Template,
    expressions_of,
    rewritten,
)
from sojourn.engine.language.expression import Expr, node, substitute, variable, walk
from sojourn.engine.language.model import Event

# Independent copies are solved one at a time if they are separate. Counting them instead gives up
# that speed for every kind of measure, which is worth it while the chain is small.
_MOST_COUNTED_STATES = 50_000


class Expansion:
    """The model's variables and events, and what became of the assembly's."""

    def __init__(self, assembly: Assembly, levels: list[Level]) -> None:
        self._assembly = assembly
        self._events = dict(sorted(assembly.events.items()))
        self._origins = list(self._events)
        self._stages: list[_Stage] = []
        depths = {level: len(repeated(level)) for level in levels if level.count != 1}
        for depth in range(max(depths.values(), default=0), 0, -1):
            self._expand([level for level in depths if depths[level] == depth])
        kept = sorted(assembly.variables)
        self.variables = tuple(assembly.variables[at] for at in kept)
        self.events = tuple(self._events.values())
        self._renumbered: dict[Expr, Expr] = {}
        if self._stages:
            moved = {old: new for new, old in enumerate(kept)}
            self._renumbered = {variable(old): variable(new) for old, new in moved.items()}
            image = partial(substitute, images=self._renumbered)
            self.events = tuple(rewritten(e, image, moved.__getitem__) for e in self.events)

    def image(self, expr: Expr) -> Expr:
        for stage in self._stages:
            expr = stage.image(expr)
        return substitute(expr, self._renumbered) if self._stages else expr

    def descendants(self) -> dict[int, list[int]]:
        """The events that each event of the assembly has become."""
        found: dict[int, list[int]] = {at: [] for at in self._assembly.events}
        for at, origin in enumerate(self._origins):
            found[origin].append(at)
        return found

    def _expand(self, levels: list[Level]) -> None:
        assembly, templates = self._assembly, {level: Template(level) for level in levels}

        def template_of(owner: Level | None) -> Template | None:
            return next((templates[level] for level in repeated(owner) if level in templates), None)

        for at in sorted(assembly.variables):
            if template := template_of(assembly.variable_owners[at]):
                template.variables[at] = assembly.variables.pop(at)
        owners = {at: template_of(assembly.event_owners[self._origins[at]]) for at in self._events}
        for at, event in self._events.items():
            if template := owners[at]:
                template.events[at] = event
        roots = (root for event in self._events.values() for root in expressions_of(event))
        watched = {expr.value for expr in walk(roots) if expr.op == "total"}
        copies = {
            level: self._copies(template, level in watched) for level, template in templates.items()
        }
        self._stages.append(stage := _Stage(copies))
        made: list[tuple[int, int, Event]] = []
        for at, event in self._events.items():
            if (template := owners[at]) is None:
                made.append((at, 0, event))
            elif at == next(iter(template.events)):
                made += copies[template.level].events()
        self._origins = [self._origins[at] for at, _, _ in made]
        self._events = {
            new: replace(rewritten(event, stage.image, lambda at: at), restarts=restarts)
            for new, ((_, _, event), restarts) in enumerate(
                zip(made, _restarts(made, owners), strict=True)
            )
        }

    def _copies(self, template: Template, watched: bool) -> Copies:
        add = partial(self._assembly.add_variable, owner=template.level.outer)
        count, local = template.level.count, LocalStates(template)
        if count and template.variables and local.search():
            states = math.comb(count + len(local.events) - 1, len(local.events) - 1)
            if states <= _MOST_COUNTED_STATES or watched or _reaches_out(template):
                return Counted(local, add)
        return Separate(template, add)


class _Stage:
    """Writes out the sums over the copies of some levels."""

    def __init__(self, copies: Mapping[Level, Copies]) -> None:
        self._copies = copies
        self._images: dict[Expr, Expr] = {}

    def image(self, root: Expr) -> Expr:
        images = self._images
        for expr in walk([root], images):
            args = tuple(images[arg] for arg in expr.args)
            if expr.op == "total" and expr.value in self._copies:
                images[expr] = self._copies[expr.value].total(args[0])
            else:
                images[expr] = expr if args == expr.args else node(expr.op, *args, value=expr.value)
        return images[root]


def _reaches_out(template: Template) -> bool:
    return any(
        any(Reads.OTHERS in template.reads(root) for root in expressions_of(event))
        or any(at not in template.variables for b in event.branches for at, _ in b.updates)
        for event in template.events.values()
    )


def _restarts(
    made: list[tuple[int, int, Event]], owners: Mapping[int, Template | None]
) -> list[tuple[int, ...]]:
    """An event restarts the clocks of its own copy, and those of the levels around it."""
    numbers = {(old, copy): new for new, (old, copy, _) in enumerate(made)}
    wanted = (
        [(other, copy if owners[other] else 0) for other in event.restarts]
        for _, copy, event in made
    )
    return [tuple(sorted(numbers[key] for key in keys if key in numbers)) for keys in wanted]
