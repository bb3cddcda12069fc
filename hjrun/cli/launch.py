"""From the command's words to a run, a sweep, or what one of Hydra's flags prints."""

import io
from contextlib import redirect_stdout
from dataclasses import replace

from hjrun.cli.arguments import Arguments, parse
from hjrun.cli.composition import call_hydra, call_once, compose, is_schema
from hjrun.shell import key_of

__all__ = ["compose", "launch"]


def launch(words: list[str]) -> int:
    """Run what `words` ask for, and return the exit status."""
    arguments, statuses = parse(words), [0]
    if arguments.has_own_config:
        from hjrun.cli.own_config import with_own_config

        arguments = with_own_config(arguments)
    if {"-sc", "--shell-completion"} & set(arguments.flags):
        _complete(arguments)
    elif arguments.multirun:
        from hjrun.cli.sweep import run_sweep

        return run_sweep(arguments)
    else:
        from hjrun.cli.single import run_single

        call_once(lambda cfg: statuses.append(run_single(cfg, arguments)), _composed(arguments))
    return statuses[-1]


def _composed(arguments: Arguments) -> Arguments:
    """What Hydra gets for a single run. A folder that is named brings its own choices."""
    from hjrun.cli.resume import for_hydra

    given = {key_of(word) for word in arguments.overrides if not word.endswith("=null")}
    if "resume" in given and not arguments.flags:
        return for_hydra(arguments)
    if {"predict", "loss.function"} <= given and "loss" not in given:
        return replace(arguments, overrides=["loss=custom", *arguments.overrides])
    return arguments


def _complete(arguments: Arguments) -> None:
    """Hydra's tab completion, which would offer the schemas beside the real choices."""
    with redirect_stdout(io.StringIO()) as printed:
        call_hydra(print, arguments)
    text = printed.getvalue()
    if "query" in arguments.keys:
        text = " ".join(word for word in text.split() if not is_schema(word)) + "\n"
    print(text, end="")
