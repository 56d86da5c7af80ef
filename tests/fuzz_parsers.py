"""Coverage-guided fuzzing of each parser that we wrote. Anything but a result or an InputError is a fault.

pip install atheris
python tests/fuzz_parsers.py gcode|excellon|settings|csv|job SECONDS
"""

import contextlib
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import gcodeopt

ROOT = Path(__file__).resolve().parents[1]
MACHINES = (
    "generic",
    "haas-vf2",
    "grbl-laser",
    "pen-plotter",
    "linuxcnc-plasma",
    "punch-laser",
    "marlin-cnc",
    "linuxcnc-mill",
)
LONGEST_INPUT_BYTES = 1500


def gcode(data, path):
    choice = len(data)
    machine = MACHINES[choice % len(MACHINES)]
    opt_ins = dict.fromkeys(("trim_air", "regroup_tools", "reverse", "move_starts"), choice % 3 == 0)
    if choice % 5 == 0:
        gcodeopt.post(data, machine, ("grbl", "fanuc")[choice % 2])
    else:
        gcodeopt.optimize(data, machine, stock_top=0, **opt_ins)


def excellon(data, path):
    import_module("gcodeopt.cam.drawing").read_drawing(saved(data, path.with_suffix(".drl")))


def settings(data, path):
    gcodeopt.machines("import", saved(data, path))


def csv(data, path):
    table = import_module("gcodeopt.tables").parse_csv(
        data, {"part": ("name",), "x": (), "y": (), "quantity": ()}
    )
    for row in table.rows:
        for column in ("x", "y", "quantity"):
            row.number(column)


def job(data, path):
    readers = (
        import_module("gcodeopt.cam.job").load_job,
        import_module("gcodeopt.machine").load_machine,
        import_module("gcodeopt.machine").load_dialect,
        gcodeopt.feeds,
    )
    for reader in readers:
        with contextlib.suppress(gcodeopt.InputError):
            reader(saved(data, path.with_suffix(".toml")))


def saved(data, path):
    path.write_bytes(data)
    return path


TARGETS = {
    "gcode": (gcode, ["tests/optimize/traps/*.nc", "samples/**/*.nc"]),
    "excellon": (excellon, ["samples/*.drl"]),
    "settings": (settings, ["samples/posting/*.txt", "samples/posting/*.ini"]),
    "csv": (csv, ["samples/**/*.csv"]),
    "job": (job, ["samples/**/*.toml", "machines/*.toml"]),
}


def seeds(name):
    return [
        path.read_bytes()[:LONGEST_INPUT_BYTES]
        for pattern in TARGETS[name][1]
        for path in sorted(ROOT.glob(pattern))
    ]


def attempt(name, data, folder):
    """Whether the input was accepted."""
    try:
        TARGETS[name][0](data, Path(folder, "input"))
    except gcodeopt.InputError:
        return False
    return True


def main(name, seconds):
    import atheris

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds(name)):
            attempt(name, seed, folder)
            Path(corpus, str(number)).write_bytes(seed)
        instrument(atheris)
        flags = [
            f"-max_total_time={seconds}",
            f"-max_len={LONGEST_INPUT_BYTES}",
            "-timeout=120",
            "-rss_limit_mb=4096",
        ]
        atheris.Setup([sys.argv[0], corpus, *flags], lambda data: attempt(name, data, folder))
        atheris.Fuzz()


def instrument(atheris):
    """Our plain functions only: numba cannot compile a kernel whose bytecode has been instrumented."""
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if name.startswith("gcodeopt.") else ():
            for function in vars(value).values() if isinstance(value, type) else [value]:
                plain = type(function).__name__ == "function" and function.__module__ == name
                if plain and function.__code__.co_filename == module.__file__:
                    atheris.instrument_func(function)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
