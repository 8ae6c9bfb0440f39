"""One file for each kind of noise, with its subclass of :class:`~qldlc_plugin.experiments.experiment.Experiment`."""
