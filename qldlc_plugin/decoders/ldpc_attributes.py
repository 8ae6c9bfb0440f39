"""ldpc's constructor options and settable attributes, mapped onto a method's own options."""

import dataclasses
import functools
import warnings
from collections.abc import Container
from typing import Any

import numpy as np

from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.engines.ldpc_spellings import UPDATE_RULE, long_form, osd_settings, update_rule_value
from qldlc_plugin.decoders.methods import make_options, option_names
from qldlc_plugin.support import validate

LDPC_OPTIONS = (*UPDATE_RULE, "max_iter", "osd_method", "osd_order")


class LdpcSettings:
    """The options as given, and what comes of them. A change makes a new object, so a refusal loses nothing."""

    def __init__(self, method: str, n_bits: int, given: dict[str, Any]) -> None:
        own = option_names(method)
        self.given = {name: value for name, value in given.items() if value is not None}
        self.values = dict(UPDATE_RULE)
        for name in (name for name in self.given if name in UPDATE_RULE):
            value = self.given[name]
            is_own_word = name == "schedule" and method.startswith("mp-") and value == "reliability"
            self.values[name] = value if is_own_word else update_rule_value(name, value, n_bits)
        self.values["max_iter"] = validate.integer("max_iter", self.given.get("max_iter", 0)) or n_bits
        passed = {n: self.values.get(n, v) if n in (*UPDATE_RULE, "max_iter") else v for n, v in self.given.items()}
        self.options = make_options(method, {n: v for n, v in passed.items() if n in own or n not in LDPC_OPTIONS})
        if "osd_method" not in own:
            search = osd_settings(self.given.get("osd_method"), self.given.get("osd_order"))
            self.values["osd_method"], self.values["osd_order"] = search
        for name in set(LDPC_OPTIONS) & set(own):
            self.values[name] = getattr(self.options, name) or self.values.get(name, 0)
        self.values["schedule"] = self.values["schedule"].replace("flooding", "parallel")
        runs = UPDATE_RULE if method == "analog-bp" else {}
        self.unused = [n for n in self.given if n in LDPC_OPTIONS and n not in own and self.values[n] != runs.get(n)]


@functools.lru_cache(32, typed=True)
def _known_settings(method: str, n_bits: int, /, **given: Any) -> LdpcSettings:
    """Some programs make a decoder for each shot, always with the same options."""
    return LdpcSettings(method, n_bits, given)


def _setting(name: str, doc: str) -> Any:
    def read(self: "LdpcAttributes") -> Any:
        value = self._settings.values[name] if name in LDPC_OPTIONS else getattr(self._settings.options, name)
        return np.array(value) if isinstance(value, list) else value

    def write(self: "LdpcAttributes", value: Any) -> None:
        given = self._settings.given | {name: value}
        if name == "osd_method" and long_form(name, value) == "OSD_0":
            given["osd_order"] = 0
        self._apply(given, [name])

    return property(
        read, write, doc=f"{doc}\n\nSetting it takes effect at once. A value that is refused changes nothing."
    )


class LdpcAttributes(Decoder):
    """ldpc's options as attributes. Setting one checks it, and hands the new settings to ``_configure``."""

    _method: str
    _settings: LdpcSettings
    _check_count: int
    _bit_count: int

    effort = _setting(
        "effort",
        'How hard ``analog-bp`` tries: "fast", "balanced" or "thorough". Other methods have no such attribute.',
    )
    seed = _setting("seed", "The seed of the random reruns of ``analog-bp``. Other methods have no such attribute.")
    max_iter = _setting("max_iter", "The cap on the iterations of each run. Setting 0 stands for the number of bits.")
    osd_method = _setting(
        "osd_method",
        'The ordered-statistics search: "OSD_0", "OSD_CS" (combination sweep) or "OSD_E" (exhaustive). '
        '``analog-bp`` does at least this on a shot whose first run fails. Setting "OSD_0" sets ``osd_order`` to 0.',
    )
    osd_order = _setting(
        "osd_order",
        'The order of the ordered-statistics search. It must be 0 with "OSD_0", and at most 24 with "OSD_E".',
    )
    bp_method = _setting(
        "bp_method", 'The update rule of ldpc: "product_sum" or "minimum_sum". Only the ``bposd-*`` methods apply it.'
    )
    ms_scaling_factor = _setting(
        "ms_scaling_factor", "The factor on min-sum messages. Only the ``bposd-*`` methods apply it."
    )
    schedule = _setting(
        "schedule",
        'The order of updates, such as "parallel" or "serial". Only the ``bposd-*`` and ``mp-*`` methods apply it.',
    )
    random_serial_schedule = _setting(
        "random_serial_schedule", "Whether ldpc would shuffle its serial schedule. No method applies it."
    )
    random_schedule_seed = _setting("random_schedule_seed", "The seed of ldpc's random schedule. No method applies it.")
    serial_schedule_order = _setting(
        "serial_schedule_order", "The order of the bits in ldpc's serial schedule, or None. No method applies it."
    )
    omp_thread_count = Decoder.threads

    def _configure(self, settings: LdpcSettings) -> None:
        raise NotImplementedError

    def _apply(self, given: dict[str, Any], new: Container[str]) -> None:
        try:
            settings = _known_settings(self._method, self._bit_count, **given)
        except TypeError:  # An option is a list, or is wrong and will say so again.
            settings = None
        settings = settings or LdpcSettings(self._method, self._bit_count, given)
        if unused := [name for name in settings.unused if name in new]:
            self._announce(settings, unused)
        self._configure(settings)

    def _announce(self, settings: LdpcSettings, names: list[str]) -> None:
        instead = "runs serial product-sum and its own reruns" if self._method == "analog-bp" else "has no use for them"
        warnings.warn(f"{', '.join(names)}: accepted but not applied, since {self._method} {instead}", stacklevel=4)

    @property
    def method(self) -> str:
        """The name of the method that runs, which is never "auto"."""
        return self._method

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``method``, with defaults filled in."""
        return dataclasses.asdict(self._settings.options)

    @property
    def check_count(self) -> int:
        """The number of checks, which are the rows of the matrix."""
        return self._check_count

    @property
    def bit_count(self) -> int:
        """The number of bits, which are the columns of the matrix."""
        return self._bit_count

    @property
    def input_vector_type(self) -> str:
        """What ``decode`` takes: "syndrome", "received_vector" or "auto". It can be set.

        With "received_vector", ``decode`` takes a noisy word and returns a codeword. "auto" tells the two apart by
        their length, so setting it raises ``ValueError`` if the matrix is square.
        """
        return self._input_type

    @input_vector_type.setter
    def input_vector_type(self, value: str) -> None:
        self._set_input_type(long_form("input_vector_type", value))

    def _set_input_type(self, kind: str) -> None:
        if kind == "auto" and self.check_count == self.bit_count:
            raise ValueError("input_vector_type='auto' cannot tell syndromes from words with a square matrix")
        self._input_type = kind
        self._usual_shape = (self._check_count,) if kind == "syndrome" else None
