#!/usr/bin/env python3
"""Time `asmc check` on large files of picks. Several programs take turns, and their times are compared."""

import argparse
import math
import os
import statistics
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TURNS = 7


def picks(count: int) -> Iterator[list[str]]:
    for index in range(count):
        source, receiver = index // 1000 / 50, index % 1000 / 50
        travel_time = 10 * math.hypot(5, source - receiver)
        yield ["0", f"{source:g}", "5", f"{receiver:g}", f"{travel_time:.3f}", "0.5"]


def write_table(path: Path, count: int, extra: bool) -> None:
    with path.open("w") as file:
        file.write("sx,sz,rx,rz,time,sigma" + ",trace,valid,phase" * extra + "\n")
        file.writelines(",".join(row) + f",{n},1,P" * extra + "\n" for n, row in enumerate(picks(count)))


def write_workbook(path: Path, count: int) -> None:
    """The tests' workbook, with more rows below its header."""
    with zipfile.ZipFile(ROOT / "tests/data/awkward/workbook.xlsx") as small:
        parts = {name: small.read(name).decode() for name in small.namelist()}
    rows = ("".join(f"<c><v>{cell}</v></c>" for cell in row[:5]) for row in picks(count))
    sheet = "xl/worksheets/sheet2.xml"
    body = "".join(f'<row r="{number}">{row}</row>' for number, row in enumerate(rows, 4))
    parts[sheet] = parts[sheet].split('<row r="4"')[0] + body + "</sheetData></worksheet>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as large:
        for name, text in parts.items():
            large.writestr(name, text)


def check(program: str, path: Path) -> tuple[float, float]:
    """Seconds and megabytes. GNU time measures the memory, since a child of this process starts with its."""
    config, memory = path.with_suffix(".toml"), path.with_suffix(".kilobytes")
    config.write_text(f'data.file = "{path.name}"')
    start = time.monotonic()
    command = ["time", "--format=%M", f"--output={memory}", program, "check", str(config)]
    subprocess.run(command, check=True, capture_output=True, timeout=600)
    return time.monotonic() - start, int(memory.read_text()) / 1000


def report(label: str, programs: list[str], path: Path) -> None:
    turns = [[check(program, path) for program in programs] for _ in range(TURNS)]
    for place, program in enumerate(programs):
        seconds, megabytes = (statistics.median(turn[place][index] for turn in turns) for index in (0, 1))
        ratio = statistics.median(turn[place][0] / turn[0][0] for turn in turns)
        print(f"{label}, {program}: {seconds:.3f} s, {ratio:.2f} times the first's; {megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", nargs="*", default=[], metavar="PROGRAM", help="other builds of asmc")
    ours = os.environ.get("ASMC", str(ROOT / "target/release/asmc"))
    everyone = [*parser.parse_args().against, ours]
    with tempfile.TemporaryDirectory() as folder:
        for extra in (False, True):
            write_table(table := Path(folder, "picks.csv"), 1_000_000, extra)
            report(f"1,000,000 picks in {9 if extra else 6} columns", everyone, table)
        for count in (1000, 10_000, 100_000):
            write_workbook(workbook := Path(folder, "picks.xlsx"), count)
            report(f"A workbook of {count:,} picks", [ours], workbook)
