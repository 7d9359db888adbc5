"""The two ways in which proxnav fails, each with its exit status, and the way it warns."""


class InputError(ValueError):
    """Bad input from the user. The message names the cause and the mend; exit status 2."""


class InputWarning(UserWarning):
    """Input that is suspect, and is used as it is."""


class RunError(RuntimeError):
    """A run that started and could not finish; exit status 1."""


class WriteError(RunError):
    """Results that could not be written, as on a full disk."""
