"""Ways to time a job and to measure its memory."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

PEERS = Path(__file__).with_name("peers.R")


def seconds(job, times=7):
    """The median time of a job, after one run to warm it up."""
    job()
    return statistics.median(once(job) for _ in range(times))


def once(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def in_turns(*jobs, times=7):
    """The median times of jobs that take turns, so that a noisy spell falls on them all."""
    rounds = [[once(job) for job in jobs] for _ in range(times + 1)][1:]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def in_new_process(setup, job):
    """The seconds that `job` takes, and the whole process's peak memory in GB (on Linux)."""
    script = f"""import re, time, epb_bio as epb
{setup}
start = time.perf_counter()
{job}
print(time.perf_counter() - start)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
    taken, kilobytes = subprocess.check_output([sys.executable, "-c", script]).split()
    return float(taken), int(kilobytes) * 1024 / 1e9


def has_r(package):
    try:
        probe = ["Rscript", "-e", "library(commandArgs(TRUE), character.only = TRUE)", package]
        return not subprocess.run(probe, capture_output=True).returncode
    except FileNotFoundError:
        return False


def in_r(folder, *arguments):
    output = subprocess.check_output(["Rscript", PEERS, *arguments], cwd=folder)
    return [float(number) for number in output.split()]


def beside_r(job, folder, peer, times=3, rounds=3):
    """The median times of a job and of its peer in R, which take turns."""
    taken = [[seconds(job, times), *in_r(folder, peer)] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*taken, strict=True)]


def row(job, ours, against, outcome):
    print(f"| {job} | {ours} | {against} | {outcome} |", flush=True)


def ratio_row(job, ours, peer, theirs):
    row(job, f"{ours:.3g} s", f"{peer}, {theirs:.3g} s", f"{ours / theirs:.3g} ×")


def run_parts(*parts):
    """Print the table of the parts that the command line names, or of all."""
    os.environ.setdefault("RETICULATE_PYTHON", sys.executable)
    warnings.simplefilter("ignore", UserWarning)  # Each timed call would repeat them.
    print("| Job | Ours | Against | Outcome |\n|---|--:|---|--:|")
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
