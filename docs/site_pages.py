"""The pages that MkDocs generates: the README as the front page, the examples, and the reference."""

import importlib
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
MODULES = ["", ".decoders", ".compat", ".codes", ".adapters", ".circuits", ".experiments", ".gkp"]


def reference_pages():
    seen = set()
    for module in (importlib.import_module(f"qldlc_plugin{name}") for name in MODULES):
        blocks = [f"# `{module.__name__}`", as_markdown(module.__doc__)]
        for name in module.__all__:
            if not isinstance(value := getattr(module, name), type(module)) and id(value) not in seen:
                seen.add(id(value))
                blocks.append(f"::: {module.__name__}.{name}")
        yield f"reference/{module.__name__}.md", "\n\n".join(blocks)


def example_pages():
    for path in sorted((ROOT / "examples").glob("*.py")):
        yield f"examples/{path.stem}.md", f"# `{path.name}`\n\n```python\n{path.read_text()}```"


def on_config(config):
    config.nav.append({"Reference": [{Path(path).stem: path} for path, _ in reference_pages()]})
    config.nav.append({"Examples": [{f"{Path(path).stem}.py": path} for path, _ in example_pages()]})


def on_files(files, config):
    front = (ROOT / "README.md").read_text().replace("](docs/", "](")
    for path, content in ("index.md", front), *reference_pages(), *example_pages():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\((?:\.\./)?examples/(\w+)\.py\)", r"](examples/\1.md)", markdown)


def as_markdown(docstring):
    """Fence the doctests, and reduce cross-references to their names."""
    text = re.sub(r":(?:class|func|meth):`(?:~[\w.]*\.)?([\w.]+)`", r"`\1`", docstring)
    return re.sub(r"^>>>.*(?:\n.+)*", lambda match: f"```pycon\n{match[0]}\n```", text, flags=re.MULTILINE)


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)
