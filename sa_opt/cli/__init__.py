"""The `sa-opt` command. Heavy modules are imported inside the commands, so that `--help` is quick."""

from sa_opt.cli.commands import main

__all__ = ["main"]
