"""Warnings about a table whose states look mistyped. In a table, any new name is a new state."""

import difflib
import unicodedata
from collections.abc import Sequence

from sojourn.engine.base.input_warnings import warn
from sojourn.engine.language.enumeration import Label, as_label
from sojourn.engine.language.table_rows import Row

_MOST_NAMED = 20
_MOST_COMPARED = 5000


def warn_of_stray_states(
    labels: Sequence[Label], state_rows: Sequence[Row], transition_rows: Sequence[Row]
) -> None:
    """From the rows alone: a parameter that is 0 at some point cuts states off on purpose."""
    moves = [
        (as_label(row.cells["from"]), as_label(row.cells["to"]))
        for row in transition_rows
        if _may_be_positive(row, "rate") or _may_be_positive(row, "probability")
    ]
    starts = [as_label(row.cells["name"]) for row in state_rows if _may_be_positive(row, "initial")]
    reached = _reached(starts or labels[:1], moves)
    spellings: dict[str, list[Label]] = {}
    for label in labels:
        spellings.setdefault(_folded(label), []).append(label)
    twins = {label: group for group in spellings.values() if len(group) > 1 for label in group}
    file = transition_rows[0].file if transition_rows else ""

    def named(states: list[Label]) -> str:
        names = [_with_look_alikes(s, twins.get(s, labels)) for s in states[:_MOST_NAMED]]
        more = len(states) - len(names)
        return ", ".join(names) + (f" and {more:,} more" if more else "")

    if cut_off := [label for label in labels if label not in reached]:
        cut_off.sort(key=lambda label: label not in twins)
        warn(
            "model.transitions",
            f"no row leads from the initial state to {named(cut_off)}",
            "Spell each state in one way, add the missing row, or give `initial` in `states`.",
            file,
        )
    # A slip in a target, or in the first state, makes a state that is reached.
    left, entered = ({move[end] for move in moves} for end in (0, 1))
    loose = [
        label
        for label, group in twins.items()
        if reached.issuperset(group) and not (label in left and label in entered)
    ]
    if loose:
        problem = f"no row leaves, or none enters, {named(loose)}"
        warn("model.transitions", problem, "Spell each state in one way.", file)


def _may_be_positive(row: Row, column: str) -> bool:
    try:
        return float(row.cells.get(column) or 0) != 0
    except (ValueError, OverflowError):
        return True


def _reached(starts: Sequence[Label], moves: Sequence[tuple[Label, Label]]) -> set[Label]:
    targets: dict[Label, list[Label]] = {}
    for source, target in moves:
        targets.setdefault(source, []).append(target)
    reached, waiting = set(starts), list(starts)
    while waiting:
        fresh = set(targets.get(waiting.pop(), ())) - reached
        reached |= fresh
        waiting += fresh
    return reached


def _folded(label: Label) -> str:
    """Without case, accents, blanks and underscores."""
    letters = unicodedata.normalize("NFKD", str(label)).casefold()
    return "".join(c for c in letters if not (unicodedata.combining(c) or c.isspace() or c == "_"))


def _with_look_alikes(label: Label, others: Sequence[Label]) -> str:
    alike = []
    if isinstance(label, str):
        candidates = {_folded(o)[:200]: o for o in others[:_MOST_COMPARED] if o != label}
        close = difflib.get_close_matches(_folded(label)[:200], candidates, cutoff=0.7)
        alike = [f"'{candidates[each]}'" for each in close]
    return f"'{label}'" + (f" (which looks like {' or '.join(alike)})" if alike else "")
