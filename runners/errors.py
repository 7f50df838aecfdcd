"""How a launch fails."""


class OptionError(Exception):
    """The flags cannot work. The message is one line, and says what would."""


class UnknownFlagError(OptionError):
    """Neither rollsieve nor Beam has a flag of that name."""


class JobError(Exception):
    """A job was refused, has failed or could not be stopped. The message is one line, and says what to do."""
