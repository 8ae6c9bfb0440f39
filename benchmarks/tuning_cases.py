"""The cases on which the numbers of analog-bp are tuned, and their marks in the tables.

A case is a code's or a published circuit's name, its noise, and the shots of one trial. Two kinds of shots stand in for
those that fail at low noise. Those ``near_logicals`` lie half-way along a lightest logical, and only the decoder's own
failures count. In a ``burst``, the faults of a sixth of the circuit are so many times as likely as the decoder assumes.
"""

import re

CASES = {
    "bits": [
        ("gb-62-10-6", {"sigma": 0.48}, 100_000),
        ("gb-126-12-10", {"sigma": 0.52}, 60_000),
        ("bb-144-12-12", {"sigma": 0.52}, 60_000),
        ("gb-254-14-16", {"sigma": 0.55}, 12_000),
        ("lp-544-80", {"sigma": 0.52}, 10_000),
        ("gb-180-10", {"sigma": 0.48}, 200_000),
        ("gb-254-28", {"sigma": 0.47}, 200_000),
        ("bb-144-12-12", {"sigma": 0.41, "near_logicals": True}, 40_000),
        ("bb-90-8-10", {"error_rate": 0.05}, 30_000),
        ("gb-180-10", {"error_rate": 0.06}, 15_000),
    ],
    "qudits": [
        ("bb-30-4-5-mod5", {"sigma": 0.40}, 2000),
        ("bb-88-8-5-mod3", {"sigma": 0.48}, 10_000),
        ("bb-88-8-5-mod3", {"sigma": 0.36}, 200_000),
        ("lda-300-w6-mod11", {"sigma": 0.36}, 6000),
        ("lda-296-w8-mod17", {"sigma": 0.265}, 3000),
        ("lda-1096-w8-mod17", {"sigma": 0.271}, 2000),
    ],
    "circuits": [
        ("relay_bb-144-12-12_Z_p0.005", {}, 5000),
        ("relay_bb-144-12-12_Z_p0.002", {"burst": 4.5}, 10_000),
        ("tesseract_bb-72-12-6_Z_p0.002", {}, 20_000),
        ("tesseract_colour-7_Z_p0.002", {}, 20_000),
        ("tesseract_surface-7_Z_p0.002", {}, 100_000),
    ],
    "gkp-circuits": [("bb-144-12-12", {"rounds": 12, "squeezing_db": 10.15}, 10_000)],
}
MARK = "[†](index.md#tuning-cases)"
_ANY_NOISE = r"_p0\.\d+"
_NAMES = "|".join(re.sub(_ANY_NOISE, lambda _: _ANY_NOISE, name) for cases in CASES.values() for name, _, _ in cases)
_UNMARKED = re.compile(rf"(?<![\w-])(?:{_NAMES})(?![\w-])`?+(?!\[†)")


def marked(table):
    """The table with a mark after the name of each case."""
    return _UNMARKED.sub(lambda name: name[0] + MARK, table)


def tuning_cases():
    for kind, cases in CASES.items():
        for index, (name, noise, _) in enumerate(cases):
            yield {
                "Numbers for": kind * (index == 0),
                "Case": name,
                "Noise": ", ".join(f"{key} {value}" for key, value in noise.items()) or "its own",
            }


TIMED = []
COUNTED = [tuning_cases]
