"""The explorer in JupyterLab in Chromium. Set MKSLIB_SCREENSHOTS to a folder to keep pictures."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mkslib
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.segmentation import draw_micrograph

expect = pytest.importorskip("playwright.sync_api").expect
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
    first = mkslib.predict_test(mkslib.generate("grains", 0.3), STEEL)
    expect_stress(page, "model", first)
    page.get_by_role("button", name="Pin").filter(has_not_text="Unpin").click()
    expect_stress(page, "A: grains, 30% hard, x", first)
    before = pixels_of(curve)

    slider = page.locator(".widget-slider", has_text="Fraction")
    slider.locator(".noUi-target").click()
    expect(slider.locator(".widget-readout")).not_to_have_text("0.30")
    moved = mkslib.generate("grains", float(slider.locator(".widget-readout").inner_text()))
    expect_stress(page, "model", mkslib.predict_test(moved, STEEL))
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
    expect(picture_of(page, "micrograph")).to_be_visible()
    expect(page.locator(".mkslib-error")).to_have_count(0)
    page.locator(".widget-dropdown", has_text="Assume").locator("select").select_option("isotropic")
    own = mkslib.predict_test(mkslib.segment(tmp_path / "drawn.png"), STEEL, assume="isotropic")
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
