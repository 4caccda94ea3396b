from pathlib import Path

import numpy as np
from PIL import Image

from mkslib.io.volumes.files import load_volume
from mkslib.microstructure.segmentation import draw_micrograph

x, y = np.indices((90, 70))
TRUTH = (np.sin(x / 5) * np.cos(y / 6) > 0.2).astype(int)


def save(name, seed=0):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(draw_micrograph(TRUTH, shading=0.4, seed=seed).T).save(name)


def test_one_image_gives_labels_and_a_picture(terminal):
    save("sem.png")
    report = terminal.json("segment sem.png")
    assert np.mean(load_volume(report["labels"]).labels == TRUTH) > 0.97
    assert abs(report["fractions"]["1"] - TRUTH.mean()) < 0.015
    assert Path(report["outlines"]).exists()
    assert "also an input" in terminal.error("segment sem.png -o sem.png")


def test_painted_strokes_serve_a_folder(terminal):
    save("fields/a.png")
    save("fields/b.png", seed=1)
    painted = np.array(Image.open("fields/a.png").convert("RGB"))
    painted[10::20] = np.array([(250, 20, 10), (0, 60, 255)])[TRUTH.T[10::20]]
    Image.fromarray(painted).save("fields/marks.png")
    reports = terminal.json("segment fields --strokes fields/marks.png -o fields")
    assert [Path(each["file"]).name for each in reports] == ["a.png", "b.png"]
    assert np.mean(load_volume("fields/b_labels.tif").labels == TRUTH) > 0.96
    assert "no strokes" in terminal.error("segment fields/a.png --strokes fields/b.png")
