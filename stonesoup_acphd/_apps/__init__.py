"""Layer 3, the applications: files, scenarios, experiments, metrics, plots, the command line."""
