"""Python runs this as it starts. It patches ldpc once that is imported, and itself imports nothing of the package."""

import importlib.machinery
import importlib.util
import os
import sys
from types import ModuleType


class _PatchAfterImport:
    """An import hook that leaves finding and loading ``ldpc`` to the usual machinery."""

    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        if name != "ldpc":
            return None
        finders = (one for one in sys.meta_path if one is not self and hasattr(one, "find_spec"))
        spec = next(filter(None, (one.find_spec(name, None) for one in finders)), None)
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_patch(module: ModuleType) -> None:
                load(module)
                _patch()

            spec.loader.exec_module = load_and_patch  # type: ignore[method-assign]
        return spec


def _patch() -> None:
    if not os.environ.get("QLDLC_PATCH_LDPC"):
        return
    if importlib.util.find_spec("qldlc_plugin") is None:
        print(f"qldlc-plugin: {sys.executable} does not have this package, so it runs the real ldpc", file=sys.stderr)
        return
    importlib.import_module("qldlc_plugin.compat.patch").replace_classes()


def _run_the_hidden_sitecustomize() -> None:
    """This file takes the place of any other of its name, which must still run."""
    folder = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != folder]
    if (spec := importlib.machinery.PathFinder.find_spec("sitecustomize")) and spec.loader:
        sys.modules["sitecustomize"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, _PatchAfterImport())
    _run_the_hidden_sitecustomize()
