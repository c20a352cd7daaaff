"""One module a command, each with a Typer ``app``.

All of them are imported at every start, so each imports its heavy libraries inside the command.
"""
