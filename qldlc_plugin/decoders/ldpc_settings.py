"""ldpc's constructor options and settable attributes, mapped onto a method's own options."""

import warnings
from typing import Any

from qldlc_plugin import _validate
from qldlc_plugin.decoders.ldpc_options import UPDATE_RULE, osd_settings, update_rule_value
from qldlc_plugin.decoders.methods import make_options, option_names

LDPC_OPTIONS = (*UPDATE_RULE, "max_iter", "osd_method", "osd_order")


class LdpcSettings:
    """The options as given, and what comes of them. A change makes a new object, so a refusal loses nothing."""

    def __init__(
        self, method: str, n_bits: int, given: dict[str, Any], announce: tuple[str, ...] | None = None
    ) -> None:
        own = option_names(method)
        self.given = {name: value for name, value in given.items() if value is not None}
        self.values = dict(UPDATE_RULE)
        self.values |= {n: update_rule_value(n, v, n_bits) for n, v in self.given.items() if n in UPDATE_RULE}
        self.values["max_iter"] = _validate.integer("max_iter", self.given.get("max_iter", 0)) or n_bits
        passed = {n: self.values.get(n, v) if n in (*UPDATE_RULE, "max_iter") else v for n, v in self.given.items()}
        self.options = make_options(method, {n: v for n, v in passed.items() if n in own or n not in LDPC_OPTIONS})
        if "osd_method" not in own:
            search = osd_settings(self.given.get("osd_method"), self.given.get("osd_order"))
            self.values["osd_method"], self.values["osd_order"] = search
        for name in set(LDPC_OPTIONS) & set(own):
            self.values[name] = getattr(self.options, name) or self.values.get(name, 0)
        self.values["schedule"] = self.values["schedule"].replace("flooding", "parallel")
        runs = UPDATE_RULE if method == "analog-bp" else {}
        unused = [
            name
            for name in (self.given if announce is None else announce)
            if name in LDPC_OPTIONS and name not in own and self.values[name] != runs.get(name, None)
        ]
        if unused:
            instead = "runs serial product-sum and its own reruns" if runs else "has no use for them"
            warnings.warn(f"{', '.join(unused)}: accepted but not applied, since {method} {instead}", stacklevel=3)
