"""The one exception that means "the user can fix this"."""


class UserError(Exception):
    """Bad config, usage or input. The message names the place, the value and the remedy; the exit code is 2."""
