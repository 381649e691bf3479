"""Adds the pages that live outside docs/: the README, the notebooks and the sample plugin."""

import re
import tempfile
from pathlib import Path

import nbformat
from mkdocs.structure.files import File
from nbclient import NotebookClient
from nbconvert import MarkdownExporter
from traitlets.config import Config

ROOT = Path(__file__).parents[2]
# What a formula, a picture or a table is shown as, best first.
_OUTPUTS = ["text/latex", "image/png", "text/html", "text/plain"]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": readme.replace("](docs/", "](")}
    pages["examples/sigalg-garch.md"] = _listing(ROOT / "examples" / "sigalg-garch")
    for notebook in sorted(ROOT.glob("examples/*.ipynb")):
        pages |= _run(notebook)
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, **_):
    """Links are written for a reader of the repository; here each example is a page."""
    markdown = re.sub(r"\]\((?:\.\./)?(examples/[\w-]+)(?:\.ipynb)?\)", r"](\1.md)", markdown)
    return markdown.replace("](../docs/", "](../")


def _listing(folder):
    sources = [*folder.glob("*.toml"), *folder.glob("*.py")]
    blocks = [f"## {p.name}\n\n```{p.suffix[1:]}\n{p.read_text('utf-8')}```" for p in sources]
    return "\n\n".join(["# A plugin as a package", *blocks])


def _run(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        # The kernel listens on files in that folder, not on a port.
        config = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
        NotebookClient(notebook, timeout=600, config=config).execute(cwd=folder)
    exporter = MarkdownExporter(display_data_priority=_OUTPUTS)
    text, resources = exporter.from_notebook_node(notebook, {"unique_key": path.stem})
    # A formula that is a cell's whole output stands on a line of its own.
    text = re.sub(r"^\$([^$]+)\$$", r"$$\1$$", text, flags=re.M)
    # The theme styles a table that has no class.
    text = text.replace('<table border="1" class="dataframe">', "<table>")
    outputs = {f"{path.stem}.md": text, **resources["outputs"]}
    return {f"examples/{name}": content for name, content in outputs.items()}
