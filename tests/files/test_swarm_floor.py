import numpy as np
import pytest
from PIL import Image, ImageDraw

from qdot import InputError
from qdot.files.swarm_floor import read_floor
from tests.files.saved import save_text, save_workbook

ROWS = ["#######", "#S.#...", "#..#.##", "#....E#", "#######"]
TEXT, TILES = "\n".join(ROWS), np.array([list(row) for row in ROWS])
SPACED = TEXT.replace(".", " ")
CELLS = [[tile.strip(".") for tile in row] for row in ROWS]
PAINT = {"#": (40, 40, 40), ".": (250, 250, 245), "S": (34, 177, 76), "E": (237, 28, 36)}
PIXELS = np.array([[PAINT[tile] for tile in row] for row in ROWS], np.uint8)


def assert_is_the_floor(floor, start="S", end="E"):
    assert np.array_equal(floor.walls, TILES == "#")
    found = {mark: np.argwhere(tiles).tolist() for mark, tiles in floor.marks.items()}
    assert found == {start: [[1, 1]], end: [[3, 5]]}


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        SPACED,
        "\n".join(line.rstrip() for line in SPACED.split("\n")),
        "\n".join(f"    {row}  \t" for row in ROWS),
        "\n".join(map(" ".join, ROWS)),
        f"\nGROUND FLOOR, north wing\n\n```\n{TEXT}\n```\n# drawn in March\n\n",
        TEXT.replace("\n", "\n\n"),
        SPACED.replace("\n", "\n\n"),
        TEXT.replace("...", "\N{HORIZONTAL ELLIPSIS}"),
        SPACED.replace(" ", "\N{NO-BREAK SPACE}"),
        TEXT.replace("#", "\N{FULL BLOCK}"),
        "+--+---\n|S |\n|  | -+\n|    E|\n+-----+",
    ],
)
def test_text_as_people_type_it(tmp_path, text):
    for encoding, line_end in ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"):
        (tmp_path / "floor.txt").write_bytes(text.replace("\n", line_end).encode(encoding))
        assert_is_the_floor(read_floor("floor.txt", tmp_path, None))
    assert_is_the_floor(read_floor(text, tmp_path, None))


def test_spreadsheets(tmp_path):
    moved = [["Ground floor"], [], *[["", *row] for row in CELLS], ["S", "start"]]
    dotted = [list(ROWS[0]), [], *map(list, ROWS[1:])]
    for rows in CELLS, moved, dotted:
        for separator in ",;\t":
            name = save_text(tmp_path / "floor.csv", rows, separator)
            assert_is_the_floor(read_floor(name, tmp_path, None))
    name = save_workbook(tmp_path / "floor.xlsx", Floor=moved)
    assert_is_the_floor(read_floor(name, tmp_path, None))


@pytest.mark.parametrize(("wall", "floor"), ["10", "01", "X "])
def test_other_walls_have_to_be_stated(tmp_path, wall, floor):
    (tmp_path / "floor.txt").write_text(TEXT.replace("#", wall).replace(".", floor))
    with pytest.raises(InputError, match="could be a wall or not"):
        read_floor("floor.txt", tmp_path, None)
    walls = read_floor({"file": "floor.txt", "walls": wall}, tmp_path, None).walls
    assert np.array_equal(walls, TILES == "#")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("#..#.##", "#..#.#"), "line 3 has 6 tiles, and most have 7"),
        (SPACED.replace("#    E", "#\tE"), "line 4 has a tab"),
        (SPACED.replace("\n", "\n\n", 1), "line 2 is blank"),
        ("#,#,#\n\n#,,#\n#,#,#", "row 2 is blank"),
        ("#,#,#\n#,SS,#", "row 2, column B holds 'SS'"),
        ("#,#,#\n#,.,#,main door\n#,#,#", "row 2, column D holds 'main door'"),
        (SPACED.replace("E#", "E#  door"), "line 4 holds 'door'"),
        (f"{TEXT}  the southern wall", "line 5 holds 'the'"),
        (",0,1,2\n0,#,#,#\n1,S,.,E", "row 1 seems to number the columns"),
        (TEXT.replace("S", "%"), "row 2, column 2 is '%'"),
        (" \n", "holds no floor plan"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, text, message):
    (tmp_path / "floor.txt").write_text(text)
    with pytest.raises(InputError, match=f"floor.txt.*{message}"):
        read_floor("floor.txt", tmp_path, None)


def test_pictures_in_every_mode(tmp_path):
    def saved(image, size=None, **options):
        image.save(tmp_path / "floor.png", **options)
        return read_floor("floor.png", tmp_path, size)

    picture, turned = Image.fromarray(PIXELS), Image.Exif()
    turned[0x0112] = 3
    clear = np.dstack([PIXELS, np.full(TILES.shape, 255, np.uint8)])
    clear[TILES == "."] = 0
    screenshot = picture.resize((700, 500), Image.NEAREST).resize((163, 117), Image.LANCZOS)
    for floor in (
        saved(picture),
        saved(picture.quantize()),
        saved(Image.fromarray(clear)),
        saved(picture.rotate(180), exif=turned),
        saved(screenshot, (5, 7)),
    ):
        assert_is_the_floor(floor, "green", "red")
    is_open = TILES != "#"
    for grey in is_open, np.uint8(200 * is_open), np.uint16(9_000 + 50_000 * is_open):
        assert np.array_equal(saved(Image.fromarray(grey)).walls, ~is_open)


def test_an_enlarged_picture_suggests_its_size(tmp_path, caplog):
    Image.fromarray(PIXELS).resize((70, 50), Image.NEAREST).save(tmp_path / "floor.png")
    assert read_floor("floor.png", tmp_path, None).walls.shape == (50, 70)
    assert "add size = [5, 7]" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_a_thin_wall_still_divides_a_coarse_floor(tmp_path, seed):
    from scipy.ndimage import label

    picture, ends = (
        Image.new("L", (301, 200), 255),
        np.random.default_rng(seed).integers(40, 260, 2),
    )
    ImageDraw.Draw(picture).line([(ends[0], 0), (ends[1], 199)], 0, 2)
    picture.save(tmp_path / "floor.png")
    rooms, _ = label(~read_floor("floor.png", tmp_path, (10, 15)).walls)
    assert 0 < rooms[5, 0] != rooms[5, -1] > 0
    assert (rooms > 0).mean() > 0.8


def test_bad_pictures_are_refused(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "floor.jpg")
    Image.fromarray(PIXELS).save(tmp_path / "floor.png")
    Image.new("1", (1100, 1000)).save(tmp_path / "large.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "floor.png").read_bytes()[:60])
    for name, size, message in (
        ("floor.jpg", None, "save it as PNG"),
        ("cut.png", None, "damaged"),
        ("large.png", None, "Add size"),
        ("floor.png", (7, 5), r"only \[5, 7\]"),
    ):
        with pytest.raises(InputError, match=message):
            read_floor(name, tmp_path, size)
