"""The two catalogues agree with each other, with the report's source, and with the sentences that a run stores."""

import ast
import functools
import re
from typing import get_args

import pytest
from support import ROOT

from kecil.reports.quality.stored import FIELD, stored
from kecil.reports.quality.text import Mixed, brief
from kecil.reports.quality.wording import Wording
from kecil.reports.translations import catalogue
from kecil.schemas.config import Indicator
from kecil.schemas.config.quality import BenchmarkMethod, Check, Gate
from kecil.schemas.wording.catalogue import fields_of

FILES = [*(ROOT / "reports/quality").glob("*.py"), *(ROOT / "reports/templates/quality").iterdir()]
SOURCE = "\n".join(path.read_text(encoding="utf-8") for path in FILES)
KEYS = catalogue("quality", "en").keys() - {"stored"}
INDONESIAN = Wording("id")

# The keys that the source puts together from a prefix and a value.
POINTS = re.findall(r'_point\(\s*say,\s*"(\w+)"', SOURCE)
FAMILIES = {
    **dict.fromkeys(["check", "means_check", "do_check"], get_args(Check)),
    **dict.fromkeys(["gate_title", "means_gate"], get_args(Gate)),
    **dict.fromkeys(["found", "means", "do"], POINTS),
    **dict.fromkeys(["because", "withheld"], ("imprecise", "few_households", "incomplete")),
    "kind": get_args(Indicator.model_fields["kind"].annotation),
    "method": get_args(BenchmarkMethod),
    "unit": ["proportion", "mean_years_of_schooling"],
    "status": ["reliable", "caution", "withheld"],
    "verdict": ["pass", "warn", "fail", "overridden", "not_applicable"],
    "basis": ["direct", "model", "cluster", "synthetic", "none"],
    "remedy": ["precision", "diagnostics", "max_adjustment"],
    "language": ["en", "id", "both"],
    "structure": ["strong", "reasonable", "weak", "none"],
    "psu_class": ["4", "9", "more"],
    "dropped": ["excluded", "incomplete", "constant", "collinear", "correlation", "vif", "size", "stepwise"],
    "fate": ["selected", "dropped"],
    "score": ["held_out_psus", "left_out_areas"],
    "parameter": ["sigma2_u", "sigma2_psu", "sigma2_e", "rho"],
    "scale": ["identity", "log", "shifted_log", "box_cox", "arcsine", "logit", "score"],
    "source": ["survey", "official"],
}
COMPOSED = {f"{family}_{value}" for family, values in FAMILIES.items() for value in values}


def fields(language):
    texts = dict(catalogue("quality", language))
    for module, patterns in texts.pop("stored").items():
        texts |= {(module, key): pattern for key, pattern in patterns.items()}
    return {key: fields_of(text) for key, text in texts.items()}


def test_both_have_the_same_keys_and_fields():
    assert fields("id") == fields("en")


def test_every_key_is_used():
    assert KEYS - COMPOSED - set(re.findall(r"""["'](\w+)["']""", SOURCE)) == set()
    assert [
        name for name in FAMILIES if not re.search(rf'term\(\s*["\']{name}["\']|f"{name}_{{', SOURCE)
    ] == []


def test_every_key_that_is_asked_for_exists():
    asked = re.findall(r"""\b(?:say|self|words|figures)\(\s*["'](\w+)["']""", SOURCE)
    assert len(asked) > 200
    assert {*asked, *COMPOSED} - KEYS == set()


def literals(module):
    """Each string of a module, and each stretch of an f-string between its fields."""
    tree = ast.parse((ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8"))
    found = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {text for text in found if isinstance(text, str) and text} | {" "}


def is_written(stretch, texts):
    """Whether it lies in one text, or is the end of one, some whole ones, and the start of another."""

    @functools.cache
    def continues(at):
        rest = stretch[at:]
        return any(
            text.startswith(rest) or (rest.startswith(text) and continues(at + len(text))) for text in texts
        )

    if any(stretch in text for text in texts):
        return True
    return any(text.endswith(stretch[:at]) and continues(at) for at in range(len(stretch)) for text in texts)


def unmatched(patterns, texts):
    return [
        pattern
        for pattern in patterns
        if not all(is_written(stretch, texts) for stretch in FIELD.split(pattern)[::2])
    ]


def test_every_pattern_is_still_what_its_module_writes():
    stale = {
        module: unmatched(patterns.values(), literals(module))
        for module, patterns in catalogue("quality", "en")["stored"].items()
    }
    assert {module: patterns for module, patterns in stale.items() if patterns} == {}, (
        "Bring [stored] up to date in both reports/translations/quality-*.toml."
    )


def test_a_reworded_sentence_is_noticed():
    texts = {"It ", "rose", "fell", " by ", " points. Check it.", " "}
    patterns = ["It rose by {n} points.", "Check it.", "It grew by {n} points.", "It rose by {n} percent."]
    assert unmatched(patterns, texts) == patterns[2:]


@pytest.mark.parametrize(
    ("english", "indonesian"),
    [
        (
            "1,018 of 7,240 areas have no sample: 11.01, {n} and 1016 more.",
            "Sebanyak 1.018 dari 7.240 wilayah tidak memiliki sampel: 11.01, {n}, dan 1.016 lainnya.",
        ),
        (
            "calibration in 2023: In the whole region, the model's aggregate is 3.5 standard errors (-2.1%) from "
            "the survey's.",
            "Kalibrasi pada 2023: Di seluruh kawasan, agregat model berselisih 3,5 galat baku "
            "(\N{MINUS SIGN}2,1%) dari angka survei.",
        ),
        (
            "The comparison prefers tdr. It predicted held-out data 1.5 standard errors worse than tdr.",
            "Hasil perbandingan lebih mendukung Kovariat bergalat (TDR). Prediksinya atas data yang disisihkan "
            "1,5 galat baku lebih buruk daripada Kovariat bergalat (TDR).",
        ),
        (
            'Outside the sampled range, by up to 12% of its width: "a" in 1, 2; "b" in 3.',
            'Di luar rentang wilayah bersampel, hingga 12% dari lebarnya: "a" di 1, 2; "b" di 3.',
        ),
        (
            "Against the release of 2025-03-14 09:30 UTC, 2 of 60 estimates are revised.",
            "Dibandingkan dengan rilis 14 Maret 2025 pukul 09.30 UTC, 2 dari 60 estimasi direvisi.",
        ),
        ("The median RSE is inf%; the limit is 12.5%.", "Median RSE-nya tak terdefinisi; batasnya 12,5%."),
    ],
)
def test_a_stored_sentence_is_translated_with_its_figures(english, indonesian):
    shown = stored(INDONESIAN, english)
    assert shown == indonesian
    assert not isinstance(shown, Mixed)


def test_any_other_sentence_stays_as_text_and_is_marked():
    shown = stored(INDONESIAN, "It could not be scored. It uses <b>. So 1.5 fails. Check them.")
    assert shown.__html__() == (
        'Model ini tidak dapat dinilai. <span lang="en">It uses &lt;b&gt;. So 1.5 fails.</span> '
        "Periksalah amatan tersebut."
    )
    assert brief(shown, 41).__html__().endswith('<span lang="en">It uses </span>\N{HORIZONTAL ELLIPSIS}')
