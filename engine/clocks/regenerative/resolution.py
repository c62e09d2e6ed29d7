"""How finely the integrals are taken. An answer always compares two neighbouring resolutions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resolution:
    nodes: int
    """In a panel, for quadrature and for interpolation."""
    digits: int
    """A part of a law that weighs less than 10^-digits is not resolved."""
    roughness: float
    """The share of a density that a polynomial on its panel may miss."""
    steps: int
    """Panels for each doubling of time, where rate events run."""
    decades: int
    """A heavy tail is cut off this far beyond the median. No two resolutions may agree in this."""


RESOLUTIONS = (
    Resolution(9, 9, 1e-5, 1, 27),
    Resolution(12, 13, 1e-6, 1, 40),
    Resolution(13, 20, 1e-7, 2, 60),
    Resolution(14, 40, 1e-8, 4, 85),
    Resolution(15, 100, 1e-9, 7, 110),
    Resolution(16, 270, 1e-10, 12, 135),
)
