"""Copies of a custom component that each have variables and events of their own."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.components.standard import MOST_COPIES
from sojourn.engine.language.components.template import Template, expressions_of, rewritten
from sojourn.engine.language.expression import Expr, node, reduce_left, variable
from sojourn.engine.language.model import Event, Variable


class Separate:
    def __init__(self, template: Template, add: Callable[[Variable], Expr]) -> None:
        level, self._template = template.level, template
        if level.count * max(1, len(template.variables)) > MOST_COPIES:
            problem = f"its {level.count:,} copies would need more than {MOST_COPIES:,} variables"
            raise InputError(level.key, problem, "Use fewer copies, or fewer states and no delays.")
        self._images = [
            {
                variable(at): add(replace(own, name=template.name_in(str(copy + 1), own.name)))
                for at, own in template.variables.items()
            }
            for copy in range(level.count)
        ]

    def _extend(self, roots: list[Expr]) -> None:
        nodes = self._template.own_nodes(roots)
        for images in self._images:
            for expr in nodes:
                if expr not in images:
                    args = (images.get(arg, arg) for arg in expr.args)
                    images[expr] = node(expr.op, *args, value=expr.value)

    def total(self, value: Expr) -> Expr:
        self._extend([value])
        return reduce_left("+", [images.get(value, value) for images in self._images])

    def events(self) -> Iterator[tuple[int, int, Event]]:
        template = self._template
        self._extend([root for e in template.events.values() for root in expressions_of(e)])
        for copy, images in enumerate(self._images):
            for at, event in template.events.items():
                name = template.name_in(str(copy + 1), event.name)
                yield at, copy, replace(_in_copy(event, images), name=name)


def _in_copy(event: Event, images: dict[Expr, Expr]) -> Event:
    def image(expr: Expr) -> Expr:
        return images.get(expr, expr)

    return rewritten(event, image, lambda at: image(variable(at)).value)
