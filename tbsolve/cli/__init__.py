"""The command line. What it computes is in `tasks`; here are only the commands that display."""
