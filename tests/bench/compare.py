#!/usr/bin/env python3
"""Times build/unknot beside native runs and its peers, and prints the tables of docs/performance.md.

The commands of a row are run in turn, several times over, and each figure is a ratio of medians. Every run must
print what the native run printed. Needs `.ci/install compare`, and takes about eight minutes.
"""
import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
UNKNOT = os.environ.get("UNKNOT", str(ROOT / "build/unknot"))
STOCK = ["pigz -p2 -c", "zstd -T2 -6 -c", "xz -T2 -0 -c", "sort --parallel=2"]
HELGRIND = ["valgrind", "-q", "--tool=helgrind", "--log-file=/dev/null"]
PEERS = ("ThreadSanitizer", "Helgrind")
RECORD = [UNKNOT, "record", "-o", "trace"]
Command = list[str]


@dataclass
class Run:
    seconds: float
    output: bytes
    was_stopped: bool


def run(command: Command, limit: float = 120) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        timer = threading.Timer(limit, process.kill)
        timer.start()
        output = process.stdout.read()
        timer.cancel()
    seconds = time.perf_counter() - start
    if process.returncode != 0 and seconds < limit:
        sys.exit(f"{' '.join(command)}: exit status {process.returncode}")
    return Run(seconds, output, seconds >= limit)


def build(source: str, *flags: str) -> str:
    program = f"./{Path(source).stem}{''.join(flags)}"
    if not Path(program).exists():
        subprocess.run(["cc" if source.endswith(".c") else "c++", "-O2", "-g", "-pthread", *flags,
                        ROOT / "tests/bench/programs" / source, "-o", program], check=True)
    return program


def row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


def heading(*cells: str) -> str:
    return row(*cells) + "\n" + "|---" * len(cells) + "|"


def take_turns(commands: dict[str, Command], runs: int, limit: float) -> dict[str, list[Run]]:
    """The first command is the native one. A peer that takes over 5 s is run only once."""
    results: dict[str, list[Run]] = {label: [] for label in commands}
    for _ in range(runs):
        for label, command in commands.items():
            if label in PEERS and any(earlier.seconds > 5 for earlier in results[label]):
                continue
            shutil.rmtree("trace", ignore_errors=True)
            results[label].append(done := run(command, limit) if label in PEERS else run(command))
            if done.output != results["native"][0].output and not (done.was_stopped and label in PEERS):
                sys.exit(f"{' '.join(command)} changed the output")
            done.output = results["native"][0].output
    return results


def median(runs: list[Run]) -> float:
    return statistics.median(one.seconds for one in runs)


def ratios(prefixes: dict[str, Command], programs: dict[str, int], text_size: int, runs: int, limit: float):
    """Yields a table's lines, and returns each row's runs."""
    text = b"".join(header.read_bytes() for header in sorted(Path("/usr/include/linux").glob("*.h")))
    Path("text").write_bytes((text * (text_size // len(text) + 1))[:text_size])
    natives = {f"`{source}`": [build(source), str(size)] for source, size in programs.items()}
    natives |= {words[0]: [*words, "text"] for words in map(str.split, STOCK)}
    labels, rows = [*prefixes, "ThreadSanitizer"], []
    yield heading("program", "native", *labels)
    for name, native in natives.items():
        commands = {"native": native} | {label: prefix + native for label, prefix in prefixes.items()}
        if name.strip("`") in programs:
            commands["ThreadSanitizer"] = [build(name.strip("`"), "-fsanitize=thread"), native[1]]
        rows.append(results := take_turns(commands, runs, limit))
        base = median(results["native"])
        cells = {label: f"{'over ' * all(one.was_stopped for one in taken)}{median(taken) / base:#.3g}".rstrip(".")
                 for label, taken in results.items()}
        spread = (max(one.seconds for one in results["native"]) - min(one.seconds for one in results["native"])) / base / 2
        yield row(name, f"{base:.2f} s ± {spread:.0%}", *(cells.get(label, "") for label in labels))
    return rows


def record(options):
    yield from ratios({"`record`": RECORD, "`run`": [UNKNOT, "run"]},
                      {"lock_loop.c": 5_000_000, "bank.c": 500_000, "queue.c": 200_000, "table.cc": 500_000},
                      60_000_000, options.runs or 11, options.limit / 2)


def races(options):
    rows = yield from ratios({"`run --races`": [UNKNOT, "run", "--races"], "Helgrind": HELGRIND},
                             {"stencil.c": 300, "table.cc": 200_000}, 10_000_000, options.runs or 3, options.limit)
    mean = statistics.geometric_mean(median(one["Helgrind"]) / median(one["`run --races`"]) for one in rows)
    is_bound = any(one["Helgrind"][0].was_stopped for one in rows)
    yield f"\nAs a geometric mean, Helgrind takes {'over ' * is_bound}{mean:.1f} times as long as `run --races`."


def analyze(options):
    yield heading("trace of", "events", "bytes an event", "events a second", "memory")
    for source, size in [("lock_loop.c", 1_000_000), ("lock_loop.c", 10_000_000), ("table.cc", 250_000),
                         ("table.cc", 2_500_000), ("bank.c", 500_000)]:
        shutil.rmtree("trace", ignore_errors=True)
        run([*RECORD, build(source), str(size)])
        # Through time(1), since a child of this process would start out with its size.
        command = ["/usr/bin/time", "-f", "%M", "-o", "memory", UNKNOT, "analyze", "--json", "report.json", "trace"]
        seconds = median([run(command) for _ in range(options.runs or 3)])
        events = json.loads(Path("report.json").read_text())["recorded"]["events"]
        on_disk = sum(file.stat().st_blocks * 512 for file in Path("trace").iterdir())
        yield row(f"`{source}`", f"{events / 1e6:.0f} million", f"{on_disk / events:.1f}", f"{events / seconds / 1e6:.0f} million",
                  f"{int(Path('memory').read_text()) / 1024:.0f} MB")


def native_rate(program: Command) -> float:
    start = time.perf_counter()
    for _ in range(500):
        subprocess.run(program, stdout=subprocess.DEVNULL, check=True)
    return 500 / (time.perf_counter() - start)


def schedule_rate(arguments: Command) -> float:
    seconds = run([UNKNOT, "explore", "--schedules", "2000", "--jobs", "1", "--json", "report.json", *arguments]).seconds
    return json.loads(Path("report.json").read_text())["explored"]["schedules"] / seconds


def explore(options):
    program, processors = [build("queue.c"), "3"], os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(processors)})
    rounds = [(native_rate(program), schedule_rate(program), schedule_rate(["--no-races", *program]))
              for _ in range(options.runs or 3)]
    os.sched_setaffinity(0, processors)
    native, *ours = map(statistics.median, zip(*rounds))
    yield heading("program", "native runs", "`explore`", "`explore --no-races`")
    yield row("`queue.c`", f"{native:.0f} a second", *(f"{rate / native:.2f}" for rate in ours))


TABLES = {table.__name__: table for table in (record, races, analyze, explore)}


def put_table(page: Path, name: str, table: str) -> None:
    before, start, rest = page.read_text().partition(f"<!-- {name} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        sys.exit(f"{page} has no place for the table {name}")
    page.write_text(before + start + table + end + after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; default all")
    parser.add_argument("--runs", type=int, help="of each command; default 11 for record, and 3 for the others")
    parser.add_argument("--limit", type=float, default=20, help="seconds for a peer in races, and half that in record")
    parser.add_argument("--update", action="store_true", help="put the tables into docs/performance.md")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    if missing := [tool for tool in [UNKNOT, "valgrind", "/usr/bin/time", *(line.split()[0] for line in STOCK)] if not shutil.which(tool)]:
        sys.exit(f"missing: {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in options.tables or TABLES:
            text = ""
            for line in TABLES[name](options):
                print(line, flush=True)
                text += line + "\n"
            print()
            if options.update:
                put_table(ROOT / "docs/performance.md", name, text)


main()
