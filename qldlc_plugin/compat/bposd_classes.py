"""``BpOsdDecoder`` and ``bposd_decoder``, with ldpc's signatures."""

import functools
import warnings
from typing import Any, Self

from qldlc_plugin.compat import forgiving
from qldlc_plugin.compat.patch import is_active
from qldlc_plugin.decoders.engines.analog_bp.engine import TooLargeError
from qldlc_plugin.decoders.engines.ldpc_spellings import MAX_EXHAUSTIVE_ORDER, long_form
from qldlc_plugin.decoders.ldlc_decoder import LdlcDecoder
from qldlc_plugin.decoders.ldpc_attributes import LdpcSettings
from qldlc_plugin.support.types import Array, ArrayLike, Matrix

_PRIORS = ("error_rate", "error_channel", "channel_probs")
_LEGACY_SEARCHES = {"1": "osd_e", "2": "osd_cs"}


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "this is qldlc-plugin's decoder, which does not apply bp_method, ms_scaling_factor or the schedule's options",
        stacklevel=2,
    )


class _Shadowable:
    """Reads a property that ldpc lacks, but lets a program store its own value under that name, to no other effect."""

    def __set_name__(self, _: type, name: str) -> None:
        self._read = getattr(LdlcDecoder, name).fget
        self.__doc__ = f"As ``LdlcDecoder.{name}``, but setting it only stores a value."

    def __get__(self, decoder: Any, _: type | None = None) -> Any:
        return self if decoder is None else self._read(decoder)


class BpOsdDecoder(LdlcDecoder):
    """An :class:`~qldlc_plugin.LdlcDecoder` with the arguments and defaults of ``ldpc.BpOsdDecoder``.

    Where that class would stop a program and ldpc would not, this one goes on. An unreachable syndrome gets a best
    effort. With a warning, syndromes are reduced modulo 2, priors are clipped, the order of an exhaustive search is
    capped, and a matrix past the size limit is left to the real ldpc.

    Args:
        pcm: The binary check matrix, dense or sparse.
        error_rate: The flip probability of every bit.
        error_channel: Each bit's flip probability. It takes precedence over ``error_rate``.
        max_iter: The most iterations of each run of belief propagation. 0 stands for the number of bits.
        bp_method: ldpc's update rule. The default method checks it and does not apply it.
        ms_scaling_factor: ldpc's factor on min-sum messages, likewise not applied.
        schedule: ldpc's order of updates, likewise not applied.
        omp_thread_count: The number of threads that share a batch. The default is 1.
        random_schedule_seed: The seed of ldpc's random schedule, which is not applied.
        serial_schedule_order: The order of the bits in ldpc's serial schedule, which is not applied.
        osd_method: The least ordered-statistics search on a shot whose first run fails: "osd_0" or 0, the combination
            sweep "osd_cs" or 1, or the exhaustive "osd_e".
        osd_order: The order of that search. It must be 0 with "osd_0", and is capped at 24 with "osd_e".
        input_vector_type: Accepted and ignored, as in ldpc.
        **options: Any of ``LdlcDecoder``'s. Setting one of them later, such as ``sigma``, only stores the value, since
            programs written for ldpc use such names for their own ends.

    Raises:
        TypeError: If the matrix is missing, or a value has the wrong type.
        ValueError: For a matrix that is not binary, priors of the wrong shape, an unknown option, or a bad value.
    """

    sigma: Any = _Shadowable()
    method: Any = _Shadowable()
    confidence: Any = _Shadowable()
    log_odds: Any = _Shadowable()
    observable_confidence: Any = _Shadowable()
    observable_log_odds: Any = _Shadowable()
    options: Any = _Shadowable()
    effort: Any = _Shadowable()
    seed: Any = _Shadowable()
    threads: Any = _Shadowable()
    batch_iter: Any = _Shadowable()
    batch_converge: Any = _Shadowable()

    # ldpc's class is set up before any __init__ runs, and its subclasses rely on that.
    def __new__(
        cls,
        pcm: Matrix = None,
        error_rate: float | None = None,
        error_channel: ArrayLike | None = None,
        max_iter: int = 0,
        bp_method: str | int = "product_sum",
        ms_scaling_factor: float = 1.0,
        schedule: str | int = "parallel",
        omp_thread_count: int | None = None,
        random_schedule_seed: int = 0,
        serial_schedule_order: ArrayLike | None = None,
        osd_method: str | int = 0,
        osd_order: int = 0,
        input_vector_type: str = "syndrome",
        **options: Any,
    ) -> Self:
        self = object.__new__(cls)
        if pcm is None and "parity_check_matrix" not in options:
            return self  # For pickle and copy.
        if osd_order > MAX_EXHAUSTIVE_ORDER and long_form("osd_method", osd_method) == "OSD_E":
            warnings.warn(f"'osd_e' is capped at order {MAX_EXHAUSTIVE_ORDER}, from {osd_order}", stacklevel=2)
            osd_order = MAX_EXHAUSTIVE_ORDER
        given = {
            "error_rate": error_rate,
            "error_channel": error_channel,
            "max_iter": max_iter,
            "bp_method": bp_method,
            "ms_scaling_factor": ms_scaling_factor,
            "schedule": schedule,
            "omp_thread_count": omp_thread_count,
            "random_schedule_seed": random_schedule_seed,
            "serial_schedule_order": serial_schedule_order,
            "osd_method": osd_method,
            "osd_order": osd_order,
            "on_unreachable": "return",
        }
        self._set_up(pcm, given | options)
        return self

    def __init__(self, *arguments: Any, **options: Any) -> None:
        if not hasattr(self, "_engine"):
            raise TypeError("give the check matrix, as pcm")

    def _set_up(self, pcm: Matrix, options: dict[str, Any]) -> None:
        try:
            LdlcDecoder.__init__(self, pcm, **options)
        except TooLargeError as error:
            warnings.warn(f"{error}, so the real ldpc decodes it", stacklevel=3)
            self._set_up(pcm, options | {"method": "bposd-hard"})
        except ValueError:
            given = {name: options[name] for name in _PRIORS if options.get(name) is not None}
            repaired = {name: forgiving.as_probabilities(name, priors) for name, priors in given.items()}
            if all(repaired[name] is given[name] for name in given):
                raise
            self._set_up(pcm, options | repaired)

    def _set_input_type(self, kind: str) -> None:
        super()._set_input_type("syndrome")

    def _announce(self, settings: LdpcSettings, names: list[str]) -> None:
        """ldpc's own defaults are no news, and the patch has said the rest."""
        if (names != ["schedule"] or settings.values["schedule"] != "parallel") and not is_active():
            _warn_once()

    def _set_priors(self, name: str, value: Any) -> None:
        if value is None:  # ldpc's setters ignore it.
            return
        try:
            super()._set_priors(name, value)
        except ValueError:
            super()._set_priors(name, forgiving.as_probabilities(name, value))

    def _bits(self, inputs: Array) -> Array:
        try:
            return super()._bits(inputs)
        except ValueError:
            return super()._bits(forgiving.as_bits(inputs))


class bposd_decoder(BpOsdDecoder):
    """A :class:`BpOsdDecoder` with the arguments of ldpc's first version.

    As there, ``osd_method`` 1 is the exhaustive search and 2 the combination sweep, and order 0 ignores ``osd_order``.

    Args:
        parity_check_matrix: The binary check matrix, dense or sparse.
        error_rate: The flip probability of every bit.
        max_iter: The most iterations of each run of belief propagation, rounded down. 0 stands for the number of bits.
        bp_method: ldpc's update rule. The default method checks it and does not apply it.
        ms_scaling_factor: ldpc's factor on min-sum messages, likewise not applied.
        channel_probs: Each bit's flip probability, which takes precedence over ``error_rate``. The default gives none.
        osd_method: The least ordered-statistics search: "osd_0" or 0, "osd_e" or 1, or "osd_cs" or 2.
        osd_order: The order of that search.
        **options: Any other argument of :class:`BpOsdDecoder`.

    Raises:
        TypeError: If the matrix is missing, or a value has the wrong type.
        ValueError: For a matrix that is not binary, priors of the wrong shape, an unknown option, or a bad value.
    """

    def __new__(
        cls,
        parity_check_matrix: Matrix = None,
        error_rate: float | None = None,
        max_iter: int = 0,
        bp_method: str | int = "ps",
        ms_scaling_factor: float = 1.0,
        channel_probs: Any = (None,),
        osd_method: str | int = "osd_0",
        osd_order: int = 0,
        **options: Any,
    ) -> Self:
        search = long_form("osd_method", _LEGACY_SEARCHES.get(str(osd_method), osd_method))
        return super().__new__(
            cls,
            options.pop("pcm", parity_check_matrix),
            error_rate=error_rate,
            max_iter=int(max_iter),
            bp_method=bp_method,
            ms_scaling_factor=ms_scaling_factor,
            channel_probs=channel_probs,
            osd_method=search,
            osd_order=0 if search == "OSD_0" else osd_order,
            **options,
        )
