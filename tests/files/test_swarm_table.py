import numpy as np
import pytest
from PIL import Image

from qdot import InputError
from qdot.files.swarm_table import read_scenario

ROOM = {"floor": "S..#\nS...\n#..E\n", "start": "S", "exits": "E", "steps": 6, "epsilon": 1}
OPEN = {"size": [40, 80], "start": "everywhere", "goal": "everywhere", "steps": 5, "epsilon": 1}
DISC = {"shape": "ellipse", "centre": [0.5, 0.25], "radii": [0.1, 0.1]}


def test_marks_give_the_start_the_exits_and_regions(tmp_path):
    scenario = read_scenario(ROOM | {"mass": 30, "regions": {"both": ["S", "E"]}}, tmp_path)
    assert scenario.start.tolist() == [[15, 0, 0, 0], [15, 0, 0, 0], [0] * 4]
    assert np.argwhere(scenario.exits).tolist() == [[2, 3]]
    assert scenario.blocked.sum(axis=0).tolist() == [[0, 0, 0, 6], [0] * 4, [6, 0, 0, 0]]
    assert {name: tiles.sum() for name, tiles in scenario.regions.items()} == {
        "E": 1,
        "S": 2,
        "both": 3,
    }


def test_a_gaussian_has_its_centre_and_deviations(tmp_path):
    cloud = {"shape": "gaussian", "centre": [3, 1], "radii": [0.2, 0.5], "angle": 90}
    start = read_scenario(OPEN | {"start": cloud, "extent": [[0, 8], [-2, 2]]}, tmp_path).start
    x, y = np.linspace(0.05, 7.95, 80), np.linspace(1.95, -1.95, 40)
    assert (start.sum(0) @ x, start.sum(1) @ y) == pytest.approx((3, 1), abs=1e-5)
    assert start.sum(0) @ (x - 3) ** 2 == pytest.approx(0.25, abs=1e-5)


def test_an_obstacle_moves_and_turns_during_its_steps(tmp_path):
    bar = {"shape": "rectangle", "centre": [0.2, 0.1], "radii": [0.1, 0.025]}
    obstacle = {"area": bar, "via": [[0.5, 0.3]], "to": [0.8, 0.1], "turn": 90, "during": [1, 3]}
    blocked = read_scenario(OPEN | {"obstacles": [obstacle]}, tmp_path).blocked
    expected = np.zeros((5, 40, 80), bool)
    expected[1, 30:34, 8:24] = expected[3, 24:40, 62:66] = True
    assert np.array_equal(blocked[[0, 1, 3, 4]], expected[[0, 1, 3, 4]])
    # Half way it points to the upper right.
    assert blocked[2, 12, 43]
    assert not blocked[2, 19, 43]


def test_densities_from_files(tmp_path, caplog):
    weights = np.array([[1, 0, 0, 0], [3, 0, 0, 0], [0, 0, 0, 4]])
    np.savetxt(tmp_path / "start.csv", weights, delimiter=",")
    Image.fromarray(np.uint8(50 * weights.repeat(3, 0).repeat(3, 1))).save(tmp_path / "start.png")
    for name in "start.csv", {"file": "start.png"}:
        assert read_scenario(ROOM | {"start": name}, tmp_path).start == pytest.approx(weights / 8)
    assert not caplog.text

    weights[0, 3] = 2
    np.savetxt(tmp_path / "start.csv", weights, delimiter=",")
    assert read_scenario(ROOM | {"start": "start.csv"}, tmp_path).start[2, 3] == 0.5
    assert "20% of start lies on walls" in caplog.text
    with pytest.raises(InputError, match="3 rows and 4 columns, and the floor 40 and 80"):
        read_scenario(OPEN | {"start": "start.csv"}, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"step": 4}, "Did you mean 'steps'"),
        ({"steps": 1}, "steps = 1"),
        ({"steps": 10**12}, "Lower steps"),
        ({"floor": None}, "give floor"),
        ({"size": [4, 4]}, "size differs"),
        ({"size": 4}, "size: give a pair"),
        ({"extent": [[0, 1], [1, 0]]}, "the lower first"),
        ({"goal": "E"}, "either goal"),
        ({"start": "s"}, "start: the floor has no mark 's'. Its marks are 'E' and 'S'"),
        ({"start": []}, "no area"),
        ({"start": "gone.png"}, "no file"),
        ({"exits": DISC | {"centre": [5, 5]}}, "exits: it covers no tile.*x runs from 0 to 1"),
        ({"exits": DISC | {"shape": "elipse"}}, "Did you mean 'ellipse'"),
        ({"obstacles": [{"area": "S"}]}, "start: all of it lies on walls or obstacles"),
        ({"obstacles": [{"area": "S", "during": [1, 6]}]}, "obstacle 1: during.*steps 0 to 5"),
        ({"obstacles": [{"area": "S", "turn": 5}]}, "only a shape can move"),
        ({"obstacles": [{"area": DISC, "via": [[0, 0]]}]}, "via needs to"),
        ({"obstacles": {"area": "S"}}, "two brackets"),
        ({"A": [[0, 1], [0, 0]]}, 'belong with motion = "steer"'),
        ({"motion": "steer", "B": [[1, 0]]}, "B must have 2 rows"),
    ],
)
def test_mistakes_name_the_place_and_the_cure(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read_scenario(ROOM | change, tmp_path)
