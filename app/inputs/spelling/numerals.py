"""A number, from its text. What may mean two things is refused, with the way to write each."""

import re
import unicodedata
from decimal import Decimal

from stokesmix.inputs.refusals import Refusal, describe

MINUS_SIGNS = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-")
TIMES = "[*×·⋅∙•]"

_POWER_OF_TEN = re.compile(
    rf"([-+]?)(?:(.*[0-9.])(?: ?(?:x|{TIMES}) ?| (?=10\^)))?10(?:(\^)| ?(?=-))([-+]?[0-9]+)"
)
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(_[0-9]{3})+(\.[0-9]*)?")
_MAX_NUMBER_LENGTH = 100

# Digits with separators: what these are, and the decimal mark that goes with them.
_SEPARATED = {
    r"[0-9]*,[0-9]+": ("a decimal comma", ","),
    r"[1-9][0-9]{0,2}([. '][0-9]{3})+,[0-9]+": ("thousands separators and a decimal comma", ","),
    r"[1-9][0-9]{0,2}(\.[0-9]{3}){2,}": ("thousands separators", ","),
    r"[1-9][0-9]{0,2}([, '][0-9]{3})+(\.[0-9]*)?": ("thousands separators", "."),
    r"[0-9]+\.([0-9]{3} )+[0-9]{1,3}": ("spaces among its decimals", "."),
}
# Other spellings that are refused, tried in this order, and what to say of each.
_UNCLEAR = {
    r"[-+]?0[0-9]+": "has a leading zero, which YAML reads as octal. Remove the zero.",
    r"[-+]?\.?(nan|inf|infinity)": "is not finite. Give a finite number.",
    r"[0-9]+(:[0-9.]+)+": "has a colon, which YAML reads as base 60. Convert it to one number, "
    "such as 90 for the seconds of 1:30.",
    r".*[0-9] ?%": "is a percentage. Write it as a share, such as 0.05 for 5 %.",
    r"[-+]?[0-9.]+ ?/ ?[0-9.]+": "is a fraction. Divide it out, such as 0.25 for 1/4.",
    rf"(.*[0-9.] )?10 ?-[0-9]+|.*[1-9.]0* ?(x|{TIMES}) ?10( ?- )? ?[0-9]+": "may be a power of ten "
    "whose exponent is not raised. If so, put ^ before the exponent, as in 10^-3 or 2 x 10^3.",
    r".*[0-9] ?(±|\+/?-|-|\.\.) ?[0-9.]+": "is a range. Give the one value that is meant.",
    r"[-+.0-9e]+([,; ]+[-+.0-9e]+)+": "is not one number. Where a list is allowed, write it in "
    "brackets with commas, as in [0.1, 0.05].",
}


def flattened(text: str) -> str:
    """Plain signs and letters, and each power after a bare ^. 10² must not turn into 102."""
    text = unicodedata.normalize("NFKC", re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text))
    text = text.translate(MINUS_SIGNS).replace("**", "^").replace("-^", "^-")
    return re.sub(r" *\^+ *(?:[({]([-+]?[0-9]+)[)}])?", r"^\1", text).strip()


def decimal(value: object) -> Decimal:
    """Exact, so that a long seed keeps its digits and 2.0000000000000001 is not whole."""
    if len(str(value)) <= _MAX_NUMBER_LENGTH:
        text = flattened(str(value)).lower().replace("\u2019", "'")
        text = re.sub(r"(?<=[0-9.]) ?[ed](?=[-+]?[0-9])", "e", text)
        if (power := _POWER_OF_TEN.fullmatch(text)) and (power[2] or power[3]):
            text = f"{power[1]}{power[2] or 1}e{power[4]}"
        if problem := _separators(text) or next(
            (words for pattern, words in _UNCLEAR.items() if re.fullmatch(pattern, text)), None
        ):
            raise Refusal(f"{describe(value)} {problem}")
        if _NUMBER.fullmatch(text) or _GROUPED.fullmatch(text):
            return Decimal(text.replace("_", ""))
    raise Refusal(f"needs a plain number such as 2, 0.5 or 1e-6, not {describe(value)}.")


def _separators(text: str) -> str | None:
    readings = {}
    for pattern, (what, mark) in _SEPARATED.items():
        if re.fullmatch(rf"[-+]?{pattern}(e[-+]?[0-9]+)?", text):
            readings[what] = re.sub(f"[^-+e0-9{mark}]", "", text).replace(mark, ".")
    if not readings:
        return None
    fix = f"Write {' or '.join(readings.values())}"
    return f"has {' or '.join(readings)}. {fix}; a list needs brackets, as in [0, 5]."
