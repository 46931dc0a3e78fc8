"""``python -m flows`` is the ``scorecard`` command."""

from flows.cli import main

if __name__ == "__main__":
    main()
