"""The pages that MkDocs generates: the README as the front page, the examples, and the reference."""

import importlib
import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
MODULES = ["", ".decoders", ".compat", ".codes", ".adapters", ".circuits", ".experiments", ".gkp"]


def reference_entry(module, name):
    value = getattr(module, name)
    if inspect.ismodule(value):
        return f"## [`{name}`]({value.__name__}.md)\n\n{as_markdown(value.__doc__.splitlines()[0])}"
    if value.__name__ != name:
        return f"## `{name}`\n\nAnother name for `{value.__name__}`. {as_markdown(value.__doc__.splitlines()[0])}"
    return f"::: {module.__name__}.{name}"


def reference_pages():
    for module in (importlib.import_module(f"qldlc_plugin{name}") for name in MODULES):
        blocks = [f"# `{module.__name__}`", as_markdown(module.__doc__)]
        blocks += [reference_entry(module, name) for name in module.__all__]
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

    def on_class_members(self, *, cls, **_):
        """Add what the source does not show: the docs of assigned properties, and a signature from ``__new__``."""
        for name, member in cls.members.items():
            if member.is_attribute and not member.docstring and isinstance(member.value, griffe.Expr):
                live = vars(griffe.dynamic_import(cls.path)).get(name) if "class-attribute" in member.labels else None
                if isinstance(live, property) and live.__doc__:
                    member.docstring = griffe.Docstring(as_markdown(inspect.getdoc(live)), parent=member)
                    member.value = None
                    member.labels = {"property", "writable"} if live.fset else {"property"}
        if new := cls.members.get("__new__"):
            cls.set_member("__init__", griffe.Function("__init__", parameters=new.parameters))
