"""The subcommands of `tbsolve`."""
