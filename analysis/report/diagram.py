"""The state diagram of a store's model, if it is small."""

from dataclasses import dataclass, field

import numpy as np

from sojourn.analysis.example import example_of
from sojourn.analysis.report.arrangement import label_spots, place, route
from sojourn.analysis.wording import counted, shortened
from sojourn.engine.base.errors import InputError
from sojourn.engine.process.process import Graph
from sojourn.storage.store import Store

MOST_STATES, _MOST_ARROWS, _MOST_LABELS = 30, 120, 16
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b57c00", "#6f42c1", "#222222", "#8c6d31")
_KEY = {
    "initial": "A thick border marks the start.",
    "absorbing": "Red is absorbing.",
    "vanishing": "A dashed state is left at once.",
}
_GREY = "#5f6874"
_CHARACTER, _LINE, _MOST_LINES, _MARGIN = 7.2, 15, 6, 16  # pixels, but for the count of lines


@dataclass(frozen=True)
class Box:
    name: str
    lines: list[str]
    kinds: str
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Arrow:
    path: str
    color: str
    label: str
    detail: str
    x: float
    y: float


@dataclass(frozen=True)
class Diagram:
    caption: str
    boxes: list[Box] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)
    """Event to colour, where the arrows are too many to label."""
    frame: list[int] = field(default_factory=list)
    """Left, top, width and height."""


def state_diagram(store: Store) -> Diagram:
    example = example_of(store)
    where = example.where
    if example.is_code:
        return Diagram("There is no diagram: the model is Python code, which a report never runs.")
    try:
        problem, points = example.problem(states=MOST_STATES)
        graph = problem.covering(points, 1).process(points).graph
    except InputError as fault:
        if "limits.states" in str(fault):
            return Diagram(
                f"The model has more than {MOST_STATES} states{where}: too many to draw."
            )
        return Diagram(f"There is no diagram{where}: {fault}")
    return _arranged(graph, f"{counted(graph.states, 'state')}{where}.")


def _arranged(graph: Graph, caption: str) -> Diagram:
    events = [graph.events[event].name for event in graph.kind_event[graph.kind]]
    ends = zip(graph.sources().tolist(), graph.target.tolist(), strict=True)
    moves = list(dict.fromkeys(zip(ends, events, strict=True)))
    if len(moves) > _MOST_ARROWS:
        return Diagram(f"{caption} Their {len(moves)} transitions are too many to draw.")
    edges, events = [edge for edge, _ in moves], [event for _, event in moves]
    distinct, labelled = list(dict.fromkeys(events)), len(moves) <= _MOST_LABELS
    colors = dict(zip(distinct, _COLORS, strict=False)) if len(distinct) <= len(_COLORS) else {}
    labels = [shortened(event, 20) if labelled else "" for event in events]
    halves = np.reshape([(3.3 * len(label), 8) for label in labels], (-1, 2))

    names = [graph.state_name(state) for state in range(graph.states)]
    texts = [_lines(name) for name in names]
    longest = max(len(line) for lines in texts for line in lines)
    size = np.array([max(_CHARACTER * longest + 18, 44), _LINE * max(map(len, texts)) + 16])
    gap = 2 * halves[:, 0].max(initial=16) + 24
    centres = place(graph.states, edges, graph.initial_states.tolist(), size, gap)
    routes = route(edges, centres, size)
    spots = label_spots(routes, halves, centres, size)
    outline = [centres - size / 2, centres + size / 2, spots - halves, spots + halves]
    outline += [each.at(np.linspace(0, 1, 9)[:, np.newaxis]) for each in routes]
    corner, far = np.vstack(outline).min(axis=0) - _MARGIN, np.vstack(outline).max(axis=0) + _MARGIN

    boxes = [
        Box(names[state], texts[state], _kinds(graph, state), *centres[state].round(1), *size)
        for state in range(graph.states)
    ]
    arrows = [
        Arrow(curve.path, colors.get(event, _GREY), label, f"{event}: {names[a]} → {names[b]}", *at)
        for curve, label, at, ((a, b), event) in zip(
            routes, labels, spots.round(1), moves, strict=True
        )
    ]
    notes = [note for kind, note in _KEY.items() if any(kind in box.kinds for box in boxes)]
    frame = np.concatenate([corner, far - corner]).astype(int).tolist()
    return Diagram(" ".join([caption, *notes]), boxes, arrows, {} if labelled else colors, frame)


def _lines(name: str) -> list[str]:
    lines = [shortened(part, 22) for part in name.split(", ")]
    return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]


def _kinds(graph: Graph, state: int) -> str:
    kinds = {
        "initial": state in graph.initial_states,
        "absorbing": graph.row_start[state] == graph.row_start[state + 1],
        "vanishing": graph.vanishing[state],
    }
    return " ".join(kind for kind, holds in kinds.items() if holds)
