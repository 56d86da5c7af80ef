"""Travel and cycle time saved on each real program in ../shared/corpus/gcode.

python benchmarks/corpus.py [NAME_PART...]
"""

import sys
from pathlib import Path

import numpy as np

import gcodeopt
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.hints import tool_numbers
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.program import read_program
from gcodeopt.gcode.work import find_work
from gcodeopt.machine import load_machine

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "gcode"
BY_FOLDER = {
    "drill": "pcb-mill",
    "laser": "grbl-laser",
    "mill": "grbl-router",
    "other": "linuxcnc-mill",
    "plasma": "linuxcnc-plasma",
    "plotter": "pen-plotter",
}
BY_NAME = {
    "pcb": "pcb-mill",
    "haas": "haas-vf2",
    "mastercam": "fanuc-vmc",
    "okuma": "fanuc-vmc",
    "mach3_wizard": "mach3-router",
    "freecad": "mach3-router",
    "wincnc": "mach3-router",
    "estlcam_circle": "marlin-cnc",
    "printer": "marlin-cnc",
    "grill": "linuxcnc-mill",
    "halftone": "linuxcnc-mill",
    "botomata": "linuxcnc-mill",
    "fusion_adaptive": "linuxcnc-mill",
}
TOOL_DIAMETER_MM = {
    "carbide_plate_holes": 3.175,
    "pycam_holes": 3.175,
    "botomata_pockets": 3.175,
    "cambam_enclosure": 3.175,
    "estlcam_arrows": 3.175,
    "pcb-gcode_polarplotter_etch": 0.2,
}


def fitting_machine(path: Path) -> str:
    usual = (
        "linuxcnc-mill"
        if path.parent.name == "mill" and path.suffix == ".ngc"
        else BY_FOLDER[path.parent.name]
    )
    return next((machine for part, machine in BY_NAME.items() if part in path.stem), usual)


def between_operations_mm(data: bytes, machine: str) -> float:
    """The straight XY distance from each operation to the next of the same tool."""
    program = read_program(data, load_machine(machine))
    work, moves = find_work(program), program.moves
    cuts = work.fixed[moves.line[work.first]] <= Barrier.ANCHOR
    first, last = work.first[cuts], work.stop[cuts] - 1
    steps = moves.start_mm[first[1:], :2] - moves.end_mm[last[:-1], :2]
    return float(np.hypot(*steps.T)[np.diff(tool_numbers(program, moves.line[first])) == 0].sum())


def saved(before: float, after: float) -> float:
    return 100 * (1 - after / before) if before else 0.0


def main() -> None:
    print("| Program | Machine | Cycle, s | Travel | Order | And air | And safe Z |")
    print("|---|---|--:|--:|--:|--:|--:|")
    milled = []
    for path in sorted(CORPUS.glob("*/*")):
        if sys.argv[1:] and not any(part in path.stem for part in sys.argv[1:]):
            continue
        data, machine = path.read_bytes(), fitting_machine(path)
        options = {"tool_diameter": TOOL_DIAMETER_MM.get(path.stem), "name": path.name}
        results = [gcodeopt.optimize(data, machine, **options)]
        if path.parent.name in ("mill", "drill"):
            top_mm = read_process(read_program(data, load_machine(machine))).top_mm
            for safe_z in (None, top_mm + 1):
                results.append(
                    gcodeopt.optimize(
                        data, machine, trim_air=True, stock_top=top_mm, safe_z=safe_z, **options
                    )
                )
        for result in results:
            if not result.report["verified"]:
                print(path.name, result.report["rejection"], file=sys.stderr)
        cycle_s = results[0].report["before"]["accel_s"]
        gains = [saved(cycle_s, result.report["after"]["accel_s"]) for result in results]
        travel = saved(*(between_operations_mm(text, machine) for text in (data, results[0].data)))
        milled += [gains] * (len(gains) > 1)
        with_air = " | ".join(f"{gain:.1f}%" for gain in gains[1:]) or "|"
        print(
            f"| {path.stem} | {machine} | {cycle_s:.0f} | {travel:z.1f}% | {gains[0]:.1f}% | {with_air} |",
            flush=True,
        )
    if milled:
        means = " | ".join(f"{gain:.1f}%" for gain in np.mean(milled, axis=0))
        print(f"| Mean of {len(milled)} mill and drill programs | | | | {means} |")


if __name__ == "__main__":
    main()
