"""What the stored definition of a searched parameter says of it."""

from collections.abc import Mapping
from typing import Any

from sojourn.analysis.wording import label


def describe_optimum(definition: Mapping[str, Any]) -> str:
    goal, over = definition["optimum"], definition["over"]
    sense = "minimize" if "minimize" in goal else "maximize"
    if isinstance(over, Mapping):
        which = f"value from {label(over['min'])} to {label(over['max'])}"
    else:
        listed = over if isinstance(over, str) else f"[{', '.join(map(label, over))}]"
        which = f"{'position, from 0,' if definition.get('by_position') else 'value'} in {listed}"
    constraints = goal.get("subject_to") or []
    limits = constraints if isinstance(constraints, str) else " and ".join(constraints)
    return f"{which} that {sense}s {goal[sense]}" + (f", subject to {limits}" if limits else "")
