"""`d12jax selftest`."""

from typing import Annotated, Any

import typer

from d12jax.cli import options
from d12jax.cli.options import option

Jobs = Annotated[options.Texts, option("--job", "Only this kind of job. Repeat for more.", "NAME")]
Scale = Annotated[
    int, typer.Option("--scale", min=1, help="Make each job so many times as large, for a GPU.")
]
_HEADER = "job          device              NumPy s  first s  compiled s  difference"
_ROW = "{job:12} {device:18.18} {numpy_s:8.3f} {first_s:8.2f} {compiled_s:11.4f} {difference:11.1e}"


def selftest(job: Jobs = None, scale: Scale = 1, json: options.Json = False) -> None:
    """Check and time each kind of job, in NumPy and compiled on every device."""
    from d12jax.io import saved  # --help should not wait for JAX.
    from d12jax.workflows import selftest

    versions = selftest.versions()
    rows: list[dict[str, Any]] = []
    for row in selftest.selftest(job or (), scale):
        if not json and not rows:
            print(", ".join(f"{name} {version}" for name, version in versions.items()))
            print(f"\n{_HEADER}")
        if not json:
            print(
                _ROW.format(**row), "ok" if row["passed"] else f"FAILED {row['error']}", flush=True
            )
        rows.append(row)
    failed = sum(not row["passed"] for row in rows)
    if json:
        print(saved.dumps({"format": saved.FORMAT, "versions": versions, "rows": rows}).decode())
    else:
        print(f"\n{len(rows) - failed} of {len(rows)} checks passed.")
    if failed:
        raise typer.Exit(1)
