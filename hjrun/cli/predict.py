"""`hjrun predict=RUN data.X=new.csv`."""

import sys
from dataclasses import replace
from pathlib import Path

from hjrun.cli import schema
from hjrun.cli.arguments import Arguments
from hjrun.cli.closing import printable, shorten
from hjrun.data.config import READING_KEYS, SIDE_KEYS
from hjrun.data.tables.source import counted
from hjrun.errors import InputError
from hjrun.runs.config import INCIDENTAL, RunConfig
from hjrun.runs.fitted import read_model
from hjrun.runs.folder import read_summary
from hjrun.runs.paths.saved import at_scale, wanted_scale
from hjrun.runs.prediction import PREDICTIONS, predict
from hjrun.shell import key_of

# What a prediction reads. Every other key belongs to the run that was fitted.
READ = (
    *("predict", "hydra", "cv.rule", "path.scales", *INCIDENTAL),
    *(f"data.{key}" for key in ("X", "y", "target", "missing", "times", *SIDE_KEYS, *READING_KEYS)),
)


def run_prediction(config: RunConfig, arguments: Arguments, folder: Path) -> int:
    """Write predictions.csv into `folder`, and print the metrics."""
    source = Path(str(config.predict)).expanduser().absolute()
    if not config.predict:
        raise InputError("predict needs a run's folder, as in predict=outputs/FOLDER.")
    summary = read_summary(source)
    # Only the first format has anything in its config that model.json does not.
    fitted = read_model(source, summary, schema.saved(source) if summary["format"] == 1 else config)
    rule = config.cv.rule if "cv.rule" in arguments.keys or config.cv.rule != "min" else None
    if (scale := wanted_scale(summary, rule, config.path.scales)) is not None:
        fitted = at_scale(fitted, source, scale)
    # Only the command line itself may name code to run, since a config file may be the folder's.
    typed = "loss.function" in map(key_of, arguments.typed)
    function = getattr(config.loss, "function", None) if typed else None
    report = predict(fitted, summary, replace(config, predict=str(source)), folder, function)
    used = ("loss", "loss.function") if function and fitted.loss.name == "custom" else ()
    keys = [key for key in arguments.keys if key not in used]
    rows = [("data", f"{Path(report['data']).name}, {counted(report['rows'], 'row')}")]
    rows += [("note", note) for note in report["notes"]]
    if report["metrics"]:
        rows.append(("scored", f"{counted(report['scored'], 'row')} with a response"))
    for name, value in report["metrics"].items():
        words = report["titles"][name]
        rows.append((name, f"{value:.6g}" + f" ({words})" * (words.lower() != name)))
    print(f"predictions of {printable(str(shorten(source)))}")
    for label, text in [*rows, ("file", str(shorten(folder / PREDICTIONS)))]:
        print(f"  {label:10} {printable(text)}")
    sys.stdout.flush()
    if unused := [k for k in keys if not f"{k}.".startswith(tuple(f"{key}." for key in READ))]:
        report["warnings"].append(f"The run's own settings apply, and not {', '.join(unused)}.")
    for warning in report["warnings"]:
        print(f"hjrun: warning: {printable(warning)}", file=sys.stderr)
    return 0
