"""The `d12jax` command."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import d12jax
from d12jax.cli.commands import fit, lists, peaks, predict, vle
from d12jax.cli.commands.lists import selftest
from d12jax.cli.commands.predict import sensitivity
from d12jax.core.errors import InputError

_BAD_INPUT = 2  # The exit code.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

# --help lists the commands in this order.
app.command()(fit.fit)
app.command()(predict.predict)
app.command()(sensitivity)
app.command()(peaks.peaks)
app.command()(peaks.calibrate)
app.command()(lists.plan)
app.command()(vle.vle)
app.command()(lists.models)
app.command()(lists.compound)
app.command()(lists.examples)
app.command()(selftest)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(d12jax.__version__)
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)]


@app.callback()
def _top(version: Version = False) -> None:
    """Tracer diffusion coefficients: from detector traces to fitted models and predictions."""


def main() -> None:
    # JAX and pandas import a million objects.
    # The garbage collector would search through them again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy console cannot show every name.
    try:
        app(prog_name="d12jax")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
