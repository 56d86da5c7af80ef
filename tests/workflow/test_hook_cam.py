import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from workshop import BAD_ARC, environment, gcodeopt, holes, need, write_tree

from gcodeopt import optimize

PROGRAMS = [pytest.param(holes(1), True, id="good"), pytest.param(BAD_ARC, False, id="bad")]


@pytest.mark.parametrize(("text", "works"), PROGRAMS)
def test_a_slicer_finds_its_file_whole(tmp_path, text, works):
    path = write_tree(tmp_path, {"a b.gcode.pp": text}) / "a b.gcode.pp"
    call = f"{gcodeopt('hook', 'slicer').stdout.decode().strip()} {shlex.quote(str(path))}"
    run = subprocess.run(["sh", "-c", call], capture_output=True, env=environment())
    assert (run.returncode == 0) == works == (b"error" not in run.stderr)
    assert path.read_text() == (optimize(text).text if works else text)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("text", "works"), PROGRAMS)
@pytest.mark.parametrize("style", ["script", "class"])
def test_the_freecad_post_with_a_stand_in_for_freecad(tmp_path, monkeypatch, style, text, works):
    gcodeopt("hook", "freecad", "--post", "grbl", "--install", tmp_path)
    errors = []
    script = SimpleNamespace(export=lambda objects, filename, args: Path(filename).write_text(text))
    modern = SimpleNamespace(export=lambda: [("one", text), ("none", None)], units="Metric")
    console = SimpleNamespace(PrintMessage=print, PrintWarning=print, PrintError=errors.append)
    processor = SimpleNamespace(
        PostProcessor=SimpleNamespace(load={"grbl": script}.get),
        PostProcessorFactory=SimpleNamespace(get_post_processor=lambda job, name: {"grbl": modern}[name]),
    )
    monkeypatch.setitem(sys.modules, "FreeCAD", SimpleNamespace(Console=console))
    monkeypatch.setitem(sys.modules, "Path.Post.Processor", processor)
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    monkeypatch.setenv("GCODEOPT_CONFIG", "")
    post = runpy.run_path(str(tmp_path / "gcodeopt_grbl_post.py"))
    expected = optimize(text).text if works else text
    if style == "script":
        assert post["export"]([], "-", "") == expected
    else:
        wrapper = post["Gcodeopt_Grbl"]("job")
        assert wrapper.export() == [("one", expected), ("none", None)] and wrapper.units == "Metric"
    assert ["this arc" in error for error in errors] == ([] if works else [True])


_IN_FREECAD = """
import FreeCAD, Path
from PathScripts.PathPostProcessor import PostProcessor
FreeCAD.ParamGet("User parameter:BaseApp/Preferences/Macro").SetString("MacroPath", {folder!r})
operation = FreeCAD.newDocument().addObject("Path::Feature", "Holes")
operation.Path = Path.Path({program!r})
for name in ({post!r}, "gcodeopt_" + {post!r}):
    assert PostProcessor.exists(name)
    path = {folder!r} + "/" + name + ".nc"
    PostProcessor.load(name).export([operation], path, "--no-show-editor --no-header")
"""


@pytest.mark.skipif(not shutil.which("freecadcmd"), reason="optional: needs FreeCAD 0.20 (freecad-python3)")
@pytest.mark.parametrize("post", ["linuxcnc", "grbl"])
def test_the_freecad_post_in_freecad(tmp_path, post):
    gcodeopt("hook", "freecad", "--post", post, "--install", tmp_path)
    program = holes(1).partition("G90\n")[2].removesuffix("M2\n").replace("F200", "F3")
    (tmp_path / "job.py").write_text(_IN_FREECAD.format(folder=str(tmp_path), post=post, program=program))
    env = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"}
    env |= {key: value for key, value in os.environ.items() if key.startswith("NUMBA_")}
    run = subprocess.run(
        ["freecadcmd", "job.py"], cwd=tmp_path, env=env, input=b"", capture_output=True, timeout=600
    )
    assert b"checked to cut the same part" in run.stdout, run
    plain, fast = ((tmp_path / f"{name}.nc").read_bytes() for name in (post, f"gcodeopt_{post}"))
    assert fast == optimize(plain).data != plain


_STAND_IN_FOR_FUSION = """
const [post, output] = process.argv.slice(1), told = [];
const host = {
  getOutputPath: () => output,
  warning: (text) => told.push(text),
  execute: (path, words) => require("child_process").spawnSync("sh", ["-c", `"${path}" ${words}`]).status,
};
require("vm").runInNewContext(require("fs").readFileSync(post, "utf8") + "onTerminate();", host);
console.log(JSON.stringify(told));
"""


@pytest.mark.parametrize(("text", "works"), PROGRAMS)
def test_the_fusion_snippet_with_a_stand_in_for_fusion(tmp_path, text, works):
    node = need(shutil.which("node"), "Node.js")
    write_tree(tmp_path, {"mine.cps": 'function onTerminate() { warning("mine"); }', "my part.nc": text})
    for _ in range(2):
        gcodeopt("hook", "fusion", "--install", tmp_path / "mine.cps")
    assert (tmp_path / "mine.cps").read_text().count("UNTESTED IN FUSION") == 1
    call = [node, "-e", _STAND_IN_FOR_FUSION, "mine.cps", "my part.nc"]
    told = json.loads(
        subprocess.run(call, cwd=tmp_path, env=environment(), capture_output=True, check=True).stdout
    )
    assert told[-1] == "mine" and len(told) == (1 if works else 2)
    assert (tmp_path / "my part.nc").read_text() == (optimize(text).text if works else text)
