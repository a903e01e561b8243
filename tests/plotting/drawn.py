"""Results with chosen sites, and ways to read a picture back."""

import numpy as np
from matplotlib.offsetbox import AnchoredOffsetbox

import weberpcm as wp


def placed(problem, sites):
    sites = np.array(sites)
    return wp.Result(
        problem, sites, problem.evaluate(sites), None, np.empty((0, 2)), 0.0, "optimal"
    )


def labelled(ax, label):
    (artist,) = (child for child in ax.get_children() if child.get_label() == label)
    return artist


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def numbers(ax):
    return {text.get_text(): text.get_position() for text in ax.texts}


def _draw(ax):
    # Laying the page out takes most of the time, and has a test of its own.
    ax.figure.set_layout_engine("none")
    ax.figure.canvas.draw()


def colours_at(ax, points):
    """Return the red, green and blue, 0 to 1, that the finished picture has at map points."""
    _draw(ax)
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    cols, rows = ax.transData.transform(points).astype(int).T
    return pixels[rows, cols, :3] / 255


def scale_bar(ax):
    """Return the bar's text, and its length on paper in units of x."""
    _draw(ax)
    (bar,) = (child for child in ax.get_children() if isinstance(child, AnchoredOffsetbox))
    ends = bar.size_bar.get_children()[0].get_window_extent().get_points()
    return bar.txt_label.get_text(), np.ptp(ax.transData.inverted().transform(ends)[:, 0])
