"""The explorer in JupyterLab in Chromium. Set MKSLIB_SCREENSHOTS to a folder to keep pictures."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mkslib
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.segmentation import draw_micrograph

expect = pytest.importorskip("playwright.sync_api").expect
CANVAS = ".mkslib-explorer canvas"
STEEL = [mkslib.Phase(law, 210e3) for law in PAPER_LAWS["dual_phase"]]


def keep_picture(page, name):
    if folder := os.environ.get("MKSLIB_SCREENSHOTS"):
        page.mouse.move(0, 0)
        page.wait_for_timeout(1000)
        page.locator(".mkslib-explorer").screenshot(path=Path(folder, f"{name}.png"))


def expect_stress(page, row, test):
    cell = page.locator(".mkslib-explorer tr", has_text=f"■ {row}").locator("td").last
    expect(cell).to_contain_text(f"{test.stress[-1]:.4g}")


def upload(page, button, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).click()
    chooser.value.set_files(path)


def picture_of(page, area):
    return page.locator(f".mkslib-explorer img[style*='grid-area: {area}']")


def pixels_of(image):
    return image.evaluate(
        """async image => {
            await image.decode();
            const size = {width: image.naturalWidth, height: image.naturalHeight};
            const canvas = Object.assign(document.createElement('canvas'), size);
            canvas.getContext('2d').drawImage(image, 0, 0);
            return canvas.toDataURL();
        }"""
    )


def draw_laboratory_files(folder):
    """A drawn micrograph of a volume, and that volume's simulated test as a machine's export."""
    volume = mkslib.generate("noise", 0.35, shape=(48, 48, 16), size=6, seed=2)
    grey = draw_micrograph(volume[:, :, 0].repeat(5, 0).repeat(5, 1), shading=0.3)
    Image.fromarray(grey.T).save(folder / "drawn.png")
    test = mkslib.simulate_test(volume, STEEL, 0.09, converge=False)
    strain = np.append(np.linspace(0, 0.001, 30), np.linspace(0.0011, 0.09, 400))
    stress = np.interp(strain, test.engineering_strain, test.engineering_stress)
    table = pd.DataFrame({"Strain (%)": 100 * strain, "Stress (MPa)": stress})
    table.to_csv(folder / "drawn_test.csv", index=False)


@pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
def test_slide_pin_solve_upload_and_download(explorer_page, tmp_path):
    page, curve = explorer_page, picture_of(explorer_page, "curve")
    strain = float(page.get_by_label("To strain").input_value())
    first = mkslib.predict_test(mkslib.generate("grains", 0.3), STEEL, strain)
    assert first.tensile_strength > 0
    expect_stress(page, "model", first)
    page.get_by_role("button", name="Pin").filter(has_not_text="Unpin").click()
    expect_stress(page, "A: grains, 30% hard, x", first)
    before = pixels_of(curve)

    slider = page.locator(".widget-slider", has_text="Fraction")
    slider.locator(".noUi-target").click()
    expect(slider.locator(".widget-readout")).not_to_have_text("0.30")
    moved = mkslib.generate("grains", float(slider.locator(".widget-readout").inner_text()))
    expect_stress(page, "model", mkslib.predict_test(moved, STEEL, strain))
    expect_stress(page, "A: grains", first)
    assert pixels_of(curve) != before

    expect(picture_of(page, "flow")).to_be_hidden()
    page.get_by_role("button", name="Run the solver").click()
    expect(picture_of(page, "flow")).to_be_visible()
    keep_picture(page, "explorer")
    if os.environ.get("MKSLIB_SCREENSHOTS"):
        page.get_by_role("tab", name="Statistics").click()
        expect(picture_of(page, "scores")).to_be_visible()
        keep_picture(page, "statistics")

    page.locator(".mkslib-explorer").get_by_role("tab", name="File").click()
    (tmp_path / "broken.npy").write_text("not an array")
    upload(page, "Upload a volume", tmp_path / "broken.npy")
    expect(page.locator(".mkslib-error")).to_contain_text("Error: broken.npy: it is named .npy")
    expect(page.get_by_role("button", name="Run the solver")).to_be_disabled()
    keep_picture(page, "error")

    draw_laboratory_files(tmp_path)
    upload(page, "Upload a volume", tmp_path / "drawn.png")
    expect(page.locator(CANVAS)).to_be_visible()
    expect(page.locator(".mkslib-error")).to_have_count(0)
    page.locator(".widget-dropdown", has_text="Assume").locator("select").select_option("isotropic")
    own = mkslib.predict_test(
        mkslib.segment(tmp_path / "drawn.png"), STEEL, strain, assume="isotropic"
    )
    expect_stress(page, "model", own)
    upload(page, "Upload a measured test", tmp_path / "drawn_test.csv")
    expect_stress(page, "drawn_test.csv", mkslib.load_test(tmp_path / "drawn_test.csv"))
    keep_picture(page, "explorer_micrograph")

    with page.expect_download() as download:
        page.get_by_text("Download table").click()
    assert download.value.suggested_filename == "explored.csv"
    table = pd.read_csv(download.value.path(), index_col="curve")
    assert np.allclose(table.loc["model", "stress_high"], own.interval()[1])
    assert np.allclose(table.loc["A: grains, 30% hard, x", "stress"], first.stress)
    with page.expect_download() as download:
        page.get_by_text("Download card").click()
    assert "*PLASTIC" in download.value.path().read_text()


def drag(page, *shares):
    """Draw through points that are given as shares of the canvas's width and height."""
    page.locator(CANVAS).scroll_into_view_if_needed()
    box = page.locator(CANVAS).bounding_box()
    for number, (x, y) in enumerate(shares):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        if not number:
            page.mouse.down()
    page.mouse.up()


def test_paint_save_and_reopen_after_a_restart(explorer_page, tmp_path):
    page, disc = explorer_page, np.hypot(*np.ogrid[-48:48, -32:32]) < 22
    Image.fromarray(draw_micrograph(disc).T).save(tmp_path / "disc.png")
    page.locator(".mkslib-explorer").get_by_role("tab", name="File").click()
    upload(page, "Upload a volume", tmp_path / "disc.png")
    page.locator(".widget-dropdown", has_text="Assume").locator("select").select_option("extruded")
    caption, table = page.get_by_text("is tinted blue"), page.locator(".mkslib-explorer table")
    expect(table).to_contain_text("model")
    expect(caption).to_contain_text(re.compile(r"blue: 2\d\."))
    page.get_by_role("button", name="Pin").filter(has_not_text="Unpin").click()
    before = page.locator(CANVAS).evaluate("canvas => canvas.toDataURL()")

    drag(page, (0.2, 0.5), (0.05, 0.1), (0.05, 0.95), (0.9, 0.95))
    expect(page.get_by_text("paint the other too")).to_be_visible()
    page.get_by_role("button", name="Paint soft").click()
    drag(page, (0.4, 0.5), (0.6, 0.5), (0.5, 0.3), (0.5, 0.7))
    expect(caption).to_contain_text(re.compile(r"blue: 7\d\."))
    expect(table).to_contain_text("strokes 2")
    assert page.locator(CANVAS).evaluate("canvas => canvas.toDataURL()") != before
    keep_picture(page, "painted")
    page.get_by_role("button", name="Save work").click()
    expect(page.get_by_text("Saved explored.npz")).to_be_visible()
    numbers = table.inner_text()

    kernel = "jupyterapp.shell.currentWidget.sessionContext"
    page.evaluate(f"{kernel}.restartKernel()")
    page.wait_for_function(f"{kernel}.session.kernel.status === 'idle'")
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    expect(table).not_to_contain_text("strokes")
    expect(table).to_contain_text("model")
    upload(page, "Open saved work", tmp_path / "explored.npz")
    expect(table).to_contain_text("strokes 2")
    assert table.inner_text() == numbers
    expect(caption).to_contain_text(re.compile(r"blue: 7\d\."))


def test_a_small_upload_after_a_large_one_in_a_small_window(explorer_page, tmp_path):
    page = explorer_page
    page.set_viewport_size({"width": 1024, "height": 700})
    volumes = [mkslib.generate("noise", each, shape=12) for each in (0.6, 0.2)]
    np.save(tmp_path / "large.npy", np.broadcast_to(volumes[0], (7000, 12, 12, 12)))
    np.save(tmp_path / "small.npy", volumes[1])
    assert (tmp_path / "large.npy").stat().st_size > 11 * 2**20
    strain = float(page.get_by_label("To strain").input_value())
    page.locator(".mkslib-explorer").get_by_role("tab", name="File").click()
    for name, volume in zip(("large", "small"), volumes, strict=True):
        upload(page, "Upload a volume", tmp_path / f"{name}.npy")
        expect_stress(page, "model", mkslib.predict_test(volume, STEEL, strain))
    page.get_by_role("button", name="Open saved work").scroll_into_view_if_needed()
    expect(picture_of(page, "curve")).to_be_in_viewport(ratio=0.99)
    if folder := os.environ.get("MKSLIB_SCREENSHOTS"):
        page.screenshot(path=Path(folder, "small_window.png"))
