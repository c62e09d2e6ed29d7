"""From an experiment file and overrides to a validated `Experiment`."""

from sojourn.sweeps.experiment.definition import Experiment
from sojourn.sweeps.experiment.loading import Source, experiment_from_resolved, load_experiment
from sojourn.sweeps.experiment.overrides import Overrides

__all__ = ["Experiment", "Overrides", "Source", "experiment_from_resolved", "load_experiment"]
