"""Run the case studies again, in place: all of them, or those named."""

import os
import re
import sys
import time
from pathlib import Path

import nbformat
from nbconvert.preprocessors import ExecutePreprocessor

FOLDER = Path(__file__).parents[1] / "case_studies"
CLUTTER = re.compile(
    r"^.*Numba will use object mode to run truncated_normal.*\n.*\n"  # PyMC, on drawing a prior.
    r"|^.*Dataset.to_array is deprecated.*\n.*\n"  # ArviZ, in its forest plot.
    r"|^\S+\.py:\d+: (?=\w*Warning: )"  # The path before a warning.
    r"|^geocopula is compiling.*\n"
    r"|^.*\r",  # A progress bar that was wiped.
    re.MULTILINE,
)


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Drop what belongs to one machine or one run: paths in warnings, progress bars, versions."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata = nbformat.from_dict({"kernelspec": kernel})
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.output_type == "stream":
                output.text = CLUTTER.sub("", output.text)
                if not output.text.strip():
                    cell.outputs.remove(output)


def run(path: Path) -> None:
    """Execute one notebook from its folder, and overwrite it only if every cell ran."""
    started = time.monotonic()
    notebook = nbformat.read(path, as_version=4)
    runner = ExecutePreprocessor(timeout=None, record_timing=False, coalesce_streams=True)
    runner.preprocess(notebook, {"metadata": {"path": str(path.parent)}})
    tidy(notebook)
    nbformat.write(notebook, path)
    print(f"{path.name}: {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    # Under any other back end, such as a server's Agg, the pictures are silently lost.
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    for notebook_path in [Path(name) for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb")):
        run(notebook_path)
