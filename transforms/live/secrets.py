"""Settings that may hold secrets. A job's graph is stored and shown, so they can stay in the workers' environment."""

import os
import re

from rollsieve.transforms.live.messages import BrokerError


def expanded(setting: str) -> str:
    """With each `${NAME}` replaced by that environment variable. Call it where the value is used."""

    def lookup(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise BrokerError(f"a setting refers to the environment variable {match[1]}, which is not set")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", lookup, setting)


def without_login(url: str) -> str:
    return re.sub(r"(^|//)[^/]*@", r"\1", url)
