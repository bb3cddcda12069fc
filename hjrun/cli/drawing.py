"""When a run's figures are drawn. Matplotlib is imported only then."""

from pathlib import Path

from hjrun.errors import RunError
from hjrun.runs import ownership
from hjrun.runs.config import RunConfig


def draw_figures(folder: Path, config: RunConfig) -> None:
    """Draw the figures of the finished run in `folder`."""
    from hjrun.report.figures.path import draw_path
    from hjrun.report.figures.run import draw_run

    try:
        draw_run(folder)
        if config.follows_path:
            draw_path(folder)
    except OSError as error:
        raise RunError.writing(folder, error) from error


def draw_if_missing(folder: Path, config: RunConfig) -> None:
    """Draw the figures that `config` asks for, unless the finished run in `folder` has them."""
    names = ownership.figures_of(config)
    if not all((folder / name).exists() for name in names):
        ownership.claim(folder, names, inputs=())
        draw_figures(folder, config)
