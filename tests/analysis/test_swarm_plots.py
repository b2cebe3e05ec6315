from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from qdot.analysis.swarm_plots import COLOURS, draw_strip, save_flow
from qdot.files.swarm_table import read_scenario
from qdot.genomes.swarm.flow import Solver


def corridor(steps):
    table = {"floor": "S.E\n###\n", "start": "S", "exits": "E", "steps": steps, "epsilon": 1}
    return Solver(read_scenario(table, Path())).unsteered()


def test_the_animation_shows_the_crowd_where_it_is(tmp_path):
    save_flow(corridor(3), tmp_path / "crowd.gif")
    empty, full, wall = COLOURS([0, 1, np.nan], bytes=True)[:, :3].tolist()
    with Image.open(tmp_path / "crowd.gif") as gif:
        assert gif.n_frames == 3
        for step in range(3):
            gif.seek(step)
            tiles = np.array(gif.convert("RGB"))[55:220:110, 55::110].tolist()
            assert tiles == [[full if k == step else empty for k in range(3)], [wall] * 3]


@pytest.mark.parametrize(("steps", "shown"), [(3, 3), (101, 40)])
def test_the_strip_runs_from_the_first_step_to_the_last(steps, shown):
    flow = corridor(steps)
    panels = [panel for panel in draw_strip(flow).axes if panel.images]
    labels = [int(panel.texts[0].get_text().split()[1]) for panel in panels]
    assert (len(set(labels)), labels[0], labels[-1]) == (shown, 0, steps - 1)
    for step, panel in zip(labels, panels, strict=True):
        assert panel.images[0].get_array()[0].tolist() == flow.mass[step, 0].tolist()
