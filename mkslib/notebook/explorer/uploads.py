"""Uploads of any size, and the folder that keeps them apart."""

import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

LARGEST = 2**30  # bytes
# Jupyter drops a message of over 10 MB, so a file goes in parts, each after the last has arrived.
_BUTTON = """
function render({ model, el }) {
  const button = Object.assign(document.createElement("button"), { className: "jupyter-button" });
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const title = model.get("description");
  let file = null;
  async function send(start) {
    button.textContent = `${title} (${Math.round((100 * start) / (file.size || 1))}%)`;
    const about = { name: file.name, size: file.size, start };
    const part = await file.slice(start, start + 2 ** 21).arrayBuffer().catch(() => null);
    model.send(about, undefined, part ? [part] : []);
  }
  function answer({ next }) {
    if (file && next) return send(next);
    [file, input.value, button.textContent] = [null, "", title];
  }
  button.textContent = title;
  button.style.width = "100%";
  button.onclick = () => input.click();
  input.onchange = () => (file = input.files[0]) && send(0);
  model.on("msg:custom", answer);
  el.append(button, input);
  return () => model.off("msg:custom", answer);
}
export default { render };
"""


class Upload(anywidget.AnyWidget):
    """A button whose ``value`` is that of `ipywidgets.FileUpload`.

    A file that could not be taken has a "fault" in place of its "content".
    """

    _esm = _BUTTON
    description = traitlets.Unicode().tag(sync=True)
    value: Any = traitlets.Any(())

    def __init__(self, description: str) -> None:
        layout = widgets.Layout(width="auto", margin="2px")
        super().__init__(description=description, layout=layout)
        self._received = bytearray()
        self.on_msg(self._take_part)

    def _take_part(self, _widget: object, about: dict[str, Any], parts: list[Any]) -> None:
        if about["start"] == 0:
            self._received = bytearray()
        if about["size"] > LARGEST:
            file = {"fault": f"it has over {LARGEST >> 20} MB; type its path instead"}
        elif not parts or about["start"] != len(self._received):
            file = {"fault": "a part of it did not arrive; try again"}
        else:
            self._received += parts[0]
            if len(self._received) < about["size"]:
                return self.send({"next": len(self._received)})
            file = {"content": self._received}  # type: ignore[dict-item]
        self._received = bytearray()
        self.send({"next": None})
        self.value = ()  # The same file may be chosen twice.
        self.value = ({"name": about["name"], **file},)
        return None


class UploadFolder:
    """Copies that last as long as this object. Different files never share a name."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mkslib-upload-")
        self.path = Path(self._folder.name)

    def add(self, name: str, content: Any) -> Path:
        """The copy of a file, with a number after its name if another has that name."""
        wanted = self.path / (Path(name.replace("\\", "/")).name.strip(". ") or "upload")
        stem, dot, suffixes = wanted.name.partition(".")
        for number in count(1):
            copy = wanted.with_name(f"{stem}_{number}{dot}{suffixes}") if number > 1 else wanted
            if not copy.exists():
                copy.write_bytes(content)
                break
            if copy.read_bytes() == content:
                break
        return copy
