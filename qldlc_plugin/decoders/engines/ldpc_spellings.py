"""The spellings of ldpc's options."""

import numbers
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.support import validate

MAX_EXHAUSTIVE_ORDER = 24

_SPELLINGS = {
    "bp_method": {
        "product_sum": "0 ps prod_sum product_sum psl ps_log product_sum_log",
        "minimum_sum": "1 ms min_sum minimum_sum msl ms_log min_sum_log minimum_sum_log",
    },
    "schedule": {
        "parallel": "0 p parallel flooding",
        "serial": "1 s serial",
        "serial_relative": "2 sr serial_relative",
    },
    "osd_method": {
        "OSD_0": "0 osd0 osd_0",
        "OSD_E": "e osde osd_e exhaustive",
        "OSD_CS": "1 cs osdcs osd_cs combination_sweep",
    },
    "input_vector_type": {"syndrome": "0 s syndrome", "received_vector": "1 r received_vector", "auto": "2 a auto"},
}
_LONG_FORMS = {
    (option, word): name
    for option, names in _SPELLINGS.items()
    for name, words in names.items()
    for word in words.split()
}

# What analog-bp's first run does, in ldpc's words.
UPDATE_RULE: dict[str, Any] = {
    "bp_method": "product_sum",
    "ms_scaling_factor": 1.0,
    "schedule": "serial",
    "random_serial_schedule": False,
    "random_schedule_seed": 0,
    "serial_schedule_order": None,
}


def long_form(option: str, value: Any) -> str:
    if isinstance(value, (str, numbers.Integral)):
        word = str(value).lower().replace(" ", "_").replace("-", "_")
        if name := _LONG_FORMS.get((option, word)):
            return name
    raise ValueError(f"{option} must be one of {', '.join(_SPELLINGS[option]).lower()}; got {value!r}")


def osd_settings(method: Any, order: Any) -> tuple[str, int]:
    """The method's long form and the order. An order alone means the combination sweep."""
    order = 0 if order is None else validate.integer("osd_order", order)
    method = ("OSD_CS" if order else "OSD_0") if method is None else long_form("osd_method", method)
    if method == "OSD_0" and order:
        raise ValueError(f"osd_order must be 0 with osd_method 'osd0', not {order}; use 'osd_cs' or 'osd_e'")
    if method == "OSD_E" and order > MAX_EXHAUSTIVE_ORDER:
        raise ValueError(f"osd_order may be at most {MAX_EXHAUSTIVE_ORDER} with 'osd_e', not {order}; use 'osd_cs'")
    if method == "OSD_E" and order > 15:
        warnings.warn(f"'osd_e' tries 2^{order} candidates in each search; 'osd_cs' is far faster", stacklevel=2)
    return method, order


def update_rule_value(option: str, value: Any, n_bits: int) -> Any:
    """The checked, canonical value of one of the options in ``UPDATE_RULE``."""
    if option == "ms_scaling_factor":
        return validate.number(option, value, 0)
    if option == "random_serial_schedule":
        return validate.flag(option, value)
    if option == "random_schedule_seed":
        return validate.integer(option, value, -2)
    if option != "serial_schedule_order":
        return long_form(option, value)
    if value is None:
        return None
    order = validate.numeric(option, value)
    if order.shape != (n_bits,) or (np.sort(order) != np.arange(n_bits)).any():
        raise ValueError(f"serial_schedule_order must list each of the {n_bits} bits once")
    return order.astype(np.int64).tolist()
