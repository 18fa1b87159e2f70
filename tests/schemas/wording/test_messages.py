"""Messages, and the catalogues of every language."""

import ast
import pickle
import re

import numpy as np
import pytest
from support import ROOT

from kecil.reports.levels import NOUNS
from kecil.schemas.wording.catalogue import LANGUAGES, fields_of, read_catalogue
from kecil.schemas.wording.message import MESSAGES, Message, decoded, encoded, list_of, sentences
from kecil.tasks.runtime.codec import pack, unpack

TRANSLATIONS = ROOT / "reports" / "translations"

ENGLISH = read_catalogue(MESSAGES, "en")


def printed_fields(wording):
    """With their forms. A count that only chooses a plural is not printed, and Indonesian has no plural."""
    return set(re.findall(r"\{(\w+(?::[^{}]*)?)\}", wording))


@pytest.mark.parametrize(
    "stem", [MESSAGES, TRANSLATIONS / "quality", TRANSLATIONS / "publication"], ids=lambda stem: stem.name
)
@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_each_language_has_every_key_with_the_same_fields(stem, language):
    english, other = (read_catalogue(stem, each) for each in ("en", language))
    assert english.keys() == other.keys()
    free = NOUNS if stem.name == "publication" else set()
    unlike = [
        key
        for key in english
        if printed_fields(english[key]) - free != printed_fields(other[key]) - free
        or fields_of(other[key]) - fields_of(english[key]) - free
    ]
    assert unlike == (["english"] if stem == MESSAGES else [])  # which no other language quotes


@pytest.fixture(scope="module")
def nodes():
    files = [
        path for folder in ("schemas", "models", "tasks", "flows") for path in (ROOT / folder).rglob("*.py")
    ]
    sources = [text for path in files if "Message" in (text := path.read_text(encoding="utf-8"))]
    return [node for text in sources if "wording" in text for node in ast.walk(ast.parse(text))]


def pattern_of(text):
    return "".join(part.value if isinstance(part, ast.Constant) else r"\w+" for part in text.values)


def keys_in(argument):
    if isinstance(argument, ast.IfExp):
        return keys_in(argument.body) + keys_in(argument.orelse)
    if isinstance(argument, ast.JoinedStr):
        return [key for key in ENGLISH if re.fullmatch(pattern_of(argument), key)] or [ast.unparse(argument)]
    return [argument.value] if isinstance(argument, ast.Constant) else []


def test_the_source_asks_for_keys_that_exist_and_gives_their_fields(nodes):
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "Message"]
    asked = {key for call in calls for key in keys_in(call.args[0])}
    assert len(asked) > 400 and asked - ENGLISH.keys() == set()
    named = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert ENGLISH.keys() - asked - named == set()
    for call in calls:
        given = {keyword.arg for keyword in call.keywords}
        if None not in given and not isinstance(call.args[0], ast.JoinedStr):
            assert [key for key in keys_in(call.args[0]) if fields_of(ENGLISH[key]) - given] == []


def example():
    areas = list_of(["11.01", "{count}", *range(1016)], 2)
    unsampled = Message("unsampled_areas", unsampled=np.int64(1018), count=7240, areas=areas)
    return sentences(unsampled, None, Message("bias_level", errors=np.float64(-3.456)))


def test_a_message_is_its_english_and_is_worded_with_its_values():
    assert example() == (
        "1,018 of 7,240 areas have no sample: 11.01, {count} and 1,016 more. "
        "On average the direct estimates lie -3.46 standard errors from the model's."
    )
    assert example().worded("id", {}) == (
        "Sebanyak 1.018 dari 7.240 wilayah tidak memiliki sampel: 11.01, {count}, dan 1.016 lainnya. "
        "Estimasi langsung rata-rata berselisih \N{MINUS SIGN}3,46 galat baku dari estimasi model."
    )


@pytest.mark.parametrize(
    ("store", "load"),
    [(encoded, decoded), (pack, unpack), (pickle.dumps, pickle.loads)],
    ids=["table", "checkpoint", "worker"],
)
def test_it_keeps_its_key_and_values_on_the_way(store, load):
    assert load(store(example())).worded("id", {}) == example().worded("id", {})


def test_a_figure_that_is_not_finite_is_called_undefined():
    message = decoded(encoded(Message("median_rse", median=np.inf, limit=12.5)))
    assert message.worded("id", {}) == "Median RSE-nya tak terdefinisi; batasnya 12,5%."


def test_plain_english_is_not_quoted_in_another_language():
    message = sentences(Message("not_converged"), "The file is odd.")
    assert message == "The fit did not converge. The file is odd."
    assert "odd" not in message.worded("id", {})
