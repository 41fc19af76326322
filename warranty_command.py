"""Where the `warranty` command starts: outside `flows`, so that it can say when something else hides that package."""

import sys
import warnings

_BAD_USAGE = 2


def program() -> None:
    try:
        with warnings.catch_warnings(record=True, action="always") as namesakes:
            import warranty_forecast  # noqa: F401
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_USAGE)
    for namesake in namesakes:
        print(f"Warning: {namesake.message}", file=sys.stderr)

    from flows import cli

    cli.program()
