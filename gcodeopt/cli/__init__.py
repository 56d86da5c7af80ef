"""The command line: thin click commands over `gcodeopt.api`."""
