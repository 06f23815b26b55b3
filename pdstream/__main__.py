"""Runs the command, as `python -m pdstream`."""

from pdstream.cli.main import main

if __name__ == "__main__":
    main()
