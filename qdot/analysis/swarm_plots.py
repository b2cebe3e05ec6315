"""Pictures of a crowd's flow: a strip of frames, and an animation."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from qdot.analysis.figures import FORMATS, new_figure, save_figure
from qdot.files.state import replacing
from qdot.genomes.swarm.flow import Flow

FLOW_FORMATS = *FORMATS, ".gif"
# No black, in which a dense crowd would pass for a wall.
COLOURS = colormaps["YlOrRd"].with_extremes(bad="#66727f")
MOST_FRAMES, STRIP_INCHES = 40, 9.0
GIF_PIXELS, CAPTION_PIXELS, SHADES = 330, 22, 61
FRAME_MS, PAUSE_MS = 120, 900


def save_flow(flow: Flow, path: Path) -> None:
    """Write the animation to a .gif, or else the strip."""
    if path.suffix.lower() != ".gif":
        save_figure(draw_strip(flow), path)
        return
    first, *rest = animate(flow)
    durations = [PAUSE_MS, *[FRAME_MS] * (len(rest) - 1), PAUSE_MS]
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def draw_strip(flow: Flow) -> Figure:
    """The steps in reading order. Of more than fit, an even choice with the first and the last."""
    frames, norm = flow.frames(), _norm(flow)
    shown = np.linspace(0, len(frames) - 1, min(len(frames), MOST_FRAMES)).round().astype(int)
    aspect = np.clip(frames.shape[1] / frames.shape[2], 1 / 12, 4)
    columns = min(round(8 * np.sqrt(aspect)), len(shown))
    rows = -(-len(shown) // columns)
    width = min(STRIP_INCHES / columns, 3 / np.sqrt(aspect))
    figure = new_figure(max(columns * width + 1, 5), rows * (width * aspect + 0.17) + 0.45)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in panels:
        panel.set_axis_off()
    for panel, step in zip(panels, shown, strict=False):
        image = panel.imshow(frames[step], cmap=COLOURS, norm=norm, interpolation="nearest")
        panel.text(0, 1.02, f"step {step}", size=8, va="bottom", transform=panel.transAxes)
    figure.colorbar(
        image, ax=list(panels), label="mass on a tile", extend="max", pad=0.01, aspect=35
    )
    verdict = "" if flow.solution.converged else ", not converged"
    figure.suptitle(f"cost {flow.cost:,.5g}, peak {flow.peak():.3g}{verdict}")
    return figure


def animate(flow: Flow) -> list[Image.Image]:
    """One image a step, all on one palette, so that a colour always means the same mass."""
    frames, norm = flow.frames(), _norm(flow)
    wall, paper, ink = range(SHADES, SHADES + 3)
    colours = COLOURS(np.append(np.linspace(0, 1, SHADES), np.nan), bytes=True)[:, :3]
    palette = colours.tobytes() + bytes([255, 255, 255, 0, 0, 0])
    zoom, font = max(GIF_PIXELS // max(frames.shape[1:]), 1), ImageFont.load_default(13)
    images = []
    for step, frame in enumerate(frames):
        shades = np.rint((SHADES - 1) * norm(np.nan_to_num(frame)).filled().clip(0, 1))
        pixels = np.where(np.isnan(frame), wall, shades).repeat(zoom, 0).repeat(zoom, 1)
        margins = (0, CAPTION_PIXELS), (0, max(120 - pixels.shape[1], 0))
        image = Image.fromarray(np.pad(pixels, margins, constant_values=paper).astype(np.uint8))
        image.putpalette(palette)
        ImageDraw.Draw(image).text((4, len(pixels) + 3), f"step {step}", ink, font)
        images.append(image)
    return images


def _norm(flow: Flow) -> PowerNorm:
    """Up to the peak, as a full exit would leave the rest pale. The root shows a thin crowd."""
    return PowerNorm(0.5, 0, flow.peak() or flow.mass.max())
