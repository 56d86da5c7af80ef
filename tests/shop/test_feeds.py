import json
import math
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.machine import load_machine
from gcodeopt.shop.feeds.job import BUILT_IN_MATERIALS

MATERIALS = tomllib.loads(BUILT_IN_MATERIALS.read_text())["materials"]


def written(job, folder):
    keys = [
        (f"{table}.{key}", value)
        for table, keys in job.items()
        if isinstance(keys, dict)
        for key, value in keys.items()
    ]
    keys += [(key, value) for key, value in job.items() if not isinstance(value, dict)]
    (folder / "job.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys))
    return folder / "job.toml"


@pytest.fixture
def slot(samples):
    return tomllib.loads((samples / "planning/slot.toml").read_text())


def random_job(rng):
    operation = str(rng.choice(["slot", "face", "side"]))
    diameter = float(rng.choice([40, 63] if operation == "face" else [6, 12, 20]))
    cut = {"length_mm": rng.uniform(50, 400), "depth_mm": int(rng.integers(1, 7)), "max_pass_mm": 4}
    cut |= {"roughness_ra_um": rng.uniform(0.2, 2), "return_min": rng.uniform(0, 0.05)}
    cut |= {} if operation == "slot" else {"width_mm": diameter * rng.uniform(0.1, 0.95)}
    tool = {
        "material": str(rng.choice(["hss", "carbide"])),
        "diameter_mm": diameter,
        "teeth": int(rng.integers(2, 6)),
    }
    tool |= {"min_feed_mm_per_tooth": 0.02, "max_feed_mm_per_tooth": rng.uniform(0.1, 0.4)}
    tool |= {
        "max_force_n": rng.uniform(400, 3000),
        "price": rng.uniform(2, 60),
        "change_min": rng.uniform(0.3, 5),
    }
    return {
        "version": 1,
        "operation": operation,
        "material": str(rng.choice(list(MATERIALS))),
        "objective": str(rng.choice(["time", "cost"])),
        "machine": str(rng.choice(["linuxcnc-mill", "haas-vf2"])),
        "cut": cut,
        "tool": tool | {"min_life_min": rng.uniform(1, 30)},
        "spindle": {"power_kw": rng.uniform(0.8, 8), "efficiency": 0.9},
        "costs": {"labour_per_min": rng.uniform(0.3, 2)},
    }


def plain_score(job, depth, is_last, speed, feed):
    """The documented formulas, written out afresh. Infinite where a limit is broken."""
    cut, tool, material, machine = (
        job["cut"],
        job["tool"],
        MATERIALS[job["material"]],
        load_machine(job["machine"]),
    )
    wear, diameter, face = (
        material["tools"][tool["material"]],
        tool["diameter_mm"],
        job["operation"] == "face",
    )
    width = cut.get("width_mm", diameter)
    rpm = 1000 * speed / (math.pi * diameter)
    table_feed = rpm * feed * tool["teeth"]
    severity = (
        feed ** wear["feed_exponent"]
        * depth ** wear["depth_exponent"]
        * (width / diameter) ** wear["width_exponent"]
    )
    life = (wear["taylor_c"] / (speed * severity)) ** (1 / wear["taylor_n"])
    arc = 2 * math.asin(width / diameter) if face else math.acos(1 - 2 * width / diameter)
    mean_chip = feed * 2 * width / (diameter * arc)
    power = material["kc1_n_per_mm2"] * mean_chip ** -material["mc"] * depth * width * table_feed / 60e6
    thickest = feed * (1 if face else math.sin(min(arc, math.pi / 2)))
    force = np.maximum(
        power * 60e3 / speed, material["kc1_n_per_mm2"] * depth * thickest ** (1 - material["mc"])
    )
    roughness = 1000 * feed**2 / (32 * (0.8 if face else diameter / 2)) * (is_last or not face)
    allowed = True
    for value, most in [
        (power, 0.9 * min(job["spindle"]["power_kw"], machine.limits.spindle_power_kw)),
        (force, tool["max_force_n"]),
        (roughness, cut["roughness_ra_um"]),
        (rpm, machine.limits.max_rpm),
        (table_feed, machine.motion.max_feed_mm_per_min or math.inf),
        (feed, tool["max_feed_mm_per_tooth"]),
        (tool["min_feed_mm_per_tooth"], feed),
        (speed, wear["max_speed_m_per_min"]),
        (wear["min_speed_m_per_min"], speed),
        (tool["min_life_min"], life),
    ]:
        allowed = allowed & (value <= most * (1 + 1e-9))
    cutting = cut["length_mm"] / table_feed
    time = cutting + cut["return_min"] + tool["change_min"] * cutting / life
    cost = job["costs"]["labour_per_min"] * time + tool["price"] * cutting / life
    return np.where(allowed, time if job["objective"] == "time" else cost, np.inf)


def grid_optimum(job):
    wear = MATERIALS[job["material"]]["tools"][job["tool"]["material"]]
    speeds = np.geomspace(wear["min_speed_m_per_min"], wear["max_speed_m_per_min"], 600)[:, None]
    feeds = np.geomspace(0.02, job["tool"]["max_feed_mm_per_tooth"], 600)
    best = {
        (d, last): plain_score(job, d, last, speeds, feeds).min()
        for d in range(1, 5)
        for last in (False, True)
    }

    def least(left):
        return min(best[d, d == left] + least(left - d) for d in range(1, min(4, left) + 1)) if left else 0

    return least(job["cut"]["depth_mm"])


@pytest.mark.parametrize("seed", range(30))
def test_random_jobs_keep_every_limit_and_match_a_dense_grid(seed, tmp_path):
    job = random_job(np.random.default_rng(seed))
    passes = gcodeopt.feeds(written(job, tmp_path)).report["passes"]
    assert sum(one["depth_mm"] for one in passes) == pytest.approx(job["cut"]["depth_mm"])
    total = 0
    for one in passes:
        speed = math.pi * job["tool"]["diameter_mm"] * one["rpm"] / 1000
        feed = one["feed_mm_per_min"] / (one["rpm"] * job["tool"]["teeth"])
        total += plain_score(job, one["depth_mm"], one is passes[-1], speed, feed)
    assert total <= 1.005 * grid_optimum(job) < math.inf
    assert total == pytest.approx(
        sum(one["time_min" if job["objective"] == "time" else "cost"] for one in passes)
    )


def test_the_handbook_pass_has_the_published_time_and_cost(samples):
    report = gcodeopt.feeds(samples / "planning/slot.toml").report
    assert report["handbook"]["cutting_min"] == pytest.approx(0.2921, abs=1e-4)
    assert report["handbook"]["cutting_cost"] == pytest.approx(0.5551, abs=1e-4)
    assert report["passes"][0]["binding"] == ["force"]


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        ("spindle", {"power_kw": 0.01}, "limit on power"),
        ("tool", {"max_force_n": 50}, "limit on force"),
        ("cut", {"roughness_ra_um": 0.001}, "limit on finish"),
        ("cut", {"min_pass_mm": 3, "max_pass_mm": 4}, "limit on pass depth"),
        ("cut", {"depth_mm": 900}, "over 200 sections"),
        ("cut", {"width_mm": 20}, "as wide as the tool"),
        ("tool", {"material": "hs"}, "did you mean 'hss'"),
    ],
)
def test_an_impossible_job_says_why(slot, tmp_path, table, changes, words):
    slot[table] |= changes
    with pytest.raises(gcodeopt.InputError, match=words):
        gcodeopt.feeds(written(slot, tmp_path))


def test_edited_constants_take_the_place_of_the_built_in_ones(samples, tmp_path):
    text = CliRunner().invoke(cli, ["feeds", "--show-materials"]).stdout
    (tmp_path / "ours.toml").write_text(text.replace("kc1_n_per_mm2 = 1500", "kc1_n_per_mm2 = 3000"))
    job = samples / "planning/slot.toml"
    result = CliRunner().invoke(
        cli, ["feeds", str(job), "--materials", str(tmp_path / "ours.toml"), "--json", "-"]
    )
    assert json.loads(result.stdout)["time_min"] > 1.3 * gcodeopt.feeds(job).report["time_min"]
