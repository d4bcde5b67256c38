"""The commands that compute. Each has a file of its name, with `run(runner, settings, show)`."""
