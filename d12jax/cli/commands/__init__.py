"""One file for each command. Each turns its options into a call of the top-level package."""

from d12jax.cli.job import Job, Output, Running


def run(job: Job, output: Output, running: Running) -> None:
    """Do the job, print its result and save it."""
    from d12jax.cli.running import carry_out  # --help should not wait for JAX.

    carry_out(job, output, running)
