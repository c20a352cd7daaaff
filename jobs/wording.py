"""The library's messages name the command line's options and commands, which a user of the site does not have."""

import re

_OPTION = re.compile(r" \(--[a-z][^)]*\)")
_SET_UP_COMMAND = re.compile(r"`moslab (weights|train) ")
_ASK = "That is done on the workers' machines: ask whoever runs this site."


def for_the_site(message: str) -> str:
    """Drops the options, which stand in parentheses, and says who can run a command."""
    message = _OPTION.sub("", message)
    return f"{message} {_ASK}" if _SET_UP_COMMAND.search(message) and _ASK not in message else message
