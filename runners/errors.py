class OptionError(Exception):
    """The flags cannot work. The message is one line, and says what would."""
