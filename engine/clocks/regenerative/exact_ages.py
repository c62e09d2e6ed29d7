"""The ages that the old clocks have with positive probability, because of atoms in the laws.

Each is a state of its own, so ties are decided exactly. Ages are added as fractions: a thousand
periods of 0.1 then end within an ulp of 100.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.lifetime import Lifetime
from sojourn.engine.clocks.regenerative.race import Atoms, Rows
from sojourn.engine.clocks.regenerative.stages import Exit, Staging
from sojourn.engine.clocks.regenerative.unfolding import Kept

MOST_AGES = 20_000
# Ages are filed under their leading bits.
_BITS = 30
_AGES_FOR_A_FORECAST = 256


class TooManyAgesError(UnsolvedError):
    def __init__(self) -> None:
        super().__init__(f"fixed delays give a clock over {MOST_AGES:,} different ages")


@dataclass(frozen=True)
class Start:
    stage: int
    age: Fraction
    tolerance: float
    due: tuple[bool, ...]


class ExactAges:
    """Every start with an exact age, and the start that each atom leads to from it."""

    def __init__(self, staging: Staging, lifetimes: Sequence[Lifetime], blur: bool) -> None:
        """With `blur`, the later ages of clocks that cannot tie are left to the mesh."""
        self.staging, self.lifetimes = staging, lifetimes
        self._smooth = smooth_stages(staging, lifetimes)
        self.blurred = self._smooth if blur else set()
        self.spread = _spread_stages(staging, lifetimes, self.blurred)
        self.starts: list[Start] = []
        self.of_stage: dict[int, list[int]] = defaultdict(list)
        self._numbers: dict[tuple[int, float, tuple[bool, ...]], list[int]] = {}
        self._next: dict[tuple[int, int, Exit], int] = {}
        for number, stage in enumerate(staging.stages):
            if len(stage.entries) and not stage.old:
                self.add(number, Fraction(0), 0.0, -1)
        self._from_spread = {number: self._own_atoms(number) for number in sorted(self.spread)}

    def add(self, stage: int, age: Fraction, tolerance: float, winner: int) -> int:
        """The number of the start at which `winner` has just fired."""
        due = []
        for clock in self.staging.stages[stage].old:
            atoms = self.lifetimes[clock.law].atoms
            tied = atoms[np.abs(atoms - float(age)) <= tolerance]
            due.append(bool(len(tied)) and clock.event > winner)
            age = Fraction(tied[0]) if len(tied) else age
        mantissa, exponent = math.frexp(age)
        key = (stage, math.ldexp(round(mantissa * 2**_BITS), exponent), tuple(due))
        # Ages that tie are one, or a cycle of rounded periods would never close.
        for known in self._numbers.setdefault(key, []):
            if abs(self.starts[known].age - age) <= tolerance:
                return known
        number = len(self.starts)
        if number > MOST_AGES + len(self.staging.stages) or self._will_overflow(stage, age):
            raise TooManyAgesError
        self.starts.append(Start(stage, age, tolerance, tuple(due)))
        self._numbers[key].append(number)
        self.of_stage[stage].append(number)
        return number

    def _will_overflow(self, stage: int, age: Fraction) -> bool:
        """Whether ages that could be left to the mesh will, by extrapolation, be too many."""
        count = len(self.of_stage[stage])
        if count != _AGES_FOR_A_FORECAST or stage not in self._smooth - self.blurred:
            return False
        oldest = max(age, *(self.starts[number].age for number in self.of_stage[stage]))
        end = min(self.lifetimes[clock.law].end for clock in self.staging.stages[stage].old)
        return count * end > MOST_AGES * float(oldest)

    def _ripples(self, stage: int, age: Fraction) -> bool:
        """Whether to keep a blurred stage's age exact: each period repeats a kink ahead."""
        lives = (self.lifetimes[clock.law] for clock in self.staging.stages[stage].old)
        last = max((at for life in lives for at, _ in life.features), default=0.0)
        return age < 1.25 * last and len(self.starts) < MOST_AGES // 2

    def rows(self, numbers: Sequence[int]) -> Rows:
        starts = [self.starts[number] for number in numbers]
        return Rows(
            np.array([float(start.age) for start in starts]),
            np.array([start.tolerance for start in starts]),
            np.array([start.due for start in starts], np.bool_),
        )

    def following(self, numbers: Ints, atoms: Ints, way: Exit) -> Ints:
        """The starts that these atoms lead to from these starts, or -1."""
        pairs = zip(numbers.tolist(), atoms.tolist(), strict=True)
        return np.array([self._next.get((*pair, way), -1) for pair in pairs], np.int64)

    def following_spread(self, stage: int, atoms: Ints, way: Exit) -> Ints:
        """The same from any age, for the atoms of the group that is kept."""
        return np.array([self._from_spread[stage].get((a, way), -1) for a in atoms.tolist()], int)

    def _own_atoms(self, number: int) -> dict[tuple[int, Exit], int]:
        clocks = self.staging.stages[number].clocks
        listed = [(c, value) for c in clocks for value in self.lifetimes[c.law].atoms.tolist()]
        found = {}
        for way in self.staging.epochs_after(number):
            for atom, (clock, value) in enumerate(listed):
                if clock.event == way.event and clock.old == (way.kept is Kept.OLD):
                    found[atom, way] = self._survivors(way, Fraction(value), TIE * value)
        return found

    def _survivors(self, way: Exit, age: Fraction, tolerance: float) -> int:
        """The start after an exit; -1 if a clock that it keeps cannot reach this age."""
        reading, near = np.array(float(age)), np.array(tolerance)
        for clock in self.staging.stages[way.stage].old:
            if not self.lifetimes[clock.law].outlasts(reading, near, clock.event > way.event):
                return -1
        return self.add(way.stage, age, tolerance, way.event)

    def explore(self) -> None:
        explored = 0
        while explored < len(self.starts):
            checkpoint()
            wave = defaultdict(list)
            for number in range(explored, len(self.starts)):
                wave[self.starts[number].stage].append(number)
            explored = len(self.starts)
            for stage, numbers in wave.items():
                self._follow(stage, numbers)

    def _follow(self, root: int, numbers: list[int]) -> None:
        stages, lifetimes = self.staging.stages, self.lifetimes
        ways = [
            (way, [clock.event for clock in stages[number].clocks])
            for number in self.staging.sequel(root)
            for way in stages[number].exits
            if way.kept in (Kept.YOUNG, Kept.OLD)
        ]
        if not ways or not any(len(lifetimes[clock.law].atoms) for clock in stages[root].clocks):
            return
        atoms = Atoms(stages[root].clocks, lifetimes, self.rows(numbers))
        for way, rivals in ways:
            for row, atom in np.argwhere(atoms.chance(way.event, rivals)).tolist():
                before, age = self.starts[numbers[row]].age, Fraction(atoms.value[atom])
                if way.kept is Kept.OLD and not atoms.old[atom]:
                    age += before
                elif way.kept is Kept.YOUNG and atoms.old[atom]:
                    age = age - before if atoms.time[row, atom] else Fraction(0)
                if way.stage in self.blurred and not self._ripples(way.stage, age):
                    continue
                # Each delay brings its own rounding, so the tolerance grows with the time elapsed.
                tolerance = float(atoms.tolerance[row, atom] + 4 * ROUNDOFF * atoms.time[row, atom])
                self._next[numbers[row], atom, way] = self.add(way.stage, age, tolerance, way.event)


def smooth_stages(staging: Staging, lifetimes: Sequence[Lifetime]) -> set[int]:
    """The stages whose old clocks have no atom and no greatest value: no age of theirs decides."""
    smooth = [not len(life.atoms) and math.isinf(life.law.support()[1]) for life in lifetimes]
    return {
        number
        for number, stage in enumerate(staging.stages)
        if stage.old and all(smooth[clock.law] for clock in stage.old)
    }


def _spread_stages(staging: Staging, lifetimes: Sequence[Lifetime], blurred: set[int]) -> set[int]:
    """The stages that can be entered at an age that is drawn from a density, or is blurred."""
    spread: set[int] = set()
    waiting = [number for number, stage in enumerate(staging.stages) if len(stage.entries)]
    while waiting:
        number = waiting.pop()
        clocks = {clock.event: clock for clock in staging.stages[number].clocks}
        for way in staging.epochs_after(number):
            clock = clocks.get(way.event)
            blurs = clock is None or lifetimes[clock.law].has_density or way.stage in blurred
            shifts = clock is not None and clock.old != (way.kept is Kept.OLD)
            lasts = all(lifetimes[kept.law].end > 0 for kept in staging.stages[way.stage].old)
            if (blurs or (shifts and number in spread)) and lasts and way.stage not in spread:
                spread.add(way.stage)
                waiting.append(way.stage)
    return spread
