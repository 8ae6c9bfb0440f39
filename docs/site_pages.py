"""The site's sources: the README as the front page, the manual, the examples, and the reference."""

import importlib
import inspect
import re
import shutil
import sys
from pathlib import Path

import griffe
import yaml

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
SOURCES = ROOT / "out" / "site-sources"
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
        yield f"python/{module.__name__}.md", "\n\n".join(blocks)


def example_pages():
    for path in sorted((ROOT / "examples").glob("*.py")):
        yield f"examples/{path.stem}.md", f"# `{path.name}`\n\n```python\n{path.read_text()}```"


def manual_pages():
    yield "index.md", (ROOT / "README.md").read_text().replace("](docs/", "](")
    yield from ((str(path.relative_to(DOCS)), path.read_text()) for path in DOCS.rglob("*.md"))


def write_sources():
    """Zensical runs no hooks, so the pages and their list are written out for it."""
    shutil.rmtree(SOURCES, ignore_errors=True)
    shutil.copytree(DOCS / "img", SOURCES / "img")
    reference = dict(reference_pages())
    examples = dict(example_pages())
    for name, text in (*manual_pages(), *reference.items(), *examples.items()):
        (SOURCES / name).parent.mkdir(exist_ok=True)
        (SOURCES / name).write_text(re.sub(r"(\]\((?:\.\./)*?)(?:\.\./)?(examples/\w+)\.py\)", r"\1\2.md)", text))
    settings = yaml.safe_load((DOCS / "site.yml").read_text())
    listed = {name for section in settings["nav"] for names in section.values() for name in names}
    if unlisted := sorted(dict(manual_pages()).keys() - listed):
        sys.exit(f"docs/site.yml does not list {', '.join(unlisted)}")
    settings["nav"].append({"Python": [{Path(name).stem: name} for name in reference]})
    settings["nav"].append({"Examples": [{f"{Path(name).stem}.py": name} for name in examples]})
    (SOURCES.parent / "site.yml").write_text(yaml.safe_dump(settings, sort_keys=False))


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


if __name__ == "__main__":
    write_sources()
