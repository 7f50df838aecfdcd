"""Commands for a person to paste into a shell."""

import re
import shlex
from collections.abc import Mapping, Sequence

# Beam's flags are the ones with underscores.
_MAY_BE_SECRET = re.compile(r"--(?=\w*_)\w*(secret|password|token|key|connection_string|config|options)\w*")


def command_line(arguments: Sequence[str], columns: Mapping[str, str]) -> str:
    """The command with these further flags. Logins and secrets are left out, since it may end up in a log."""
    shown, hides_next = [], False
    for argument in arguments:
        flag, equals, _ = argument.partition("=")
        secret = bool(_MAY_BE_SECRET.fullmatch(flag))
        shown.append("..." if hides_next else f"{flag}=..." if secret and equals else argument)
        hides_next = secret and not equals
    for role, column in columns.items():
        flag = f"--{role.replace('_', '-')}"
        shown += [f"{flag}={column}"] if column.startswith("-") else [flag, column]
    return shlex.join(["rollsieve", *(re.sub(r"://[^/]*@", "://", argument) for argument in shown)])
