"""Settings that cannot take effect are named, and those that can are left in peace."""

import pytest
from input_files import HEAD

from kecil.models.estimators.registry import CANDIDATES
from kecil.models.estimators.temporal import candidates as temporal
from kecil.models.estimators.unit import candidates as unit
from kecil.schemas.config import idle, load_config
from kecil.schemas.errors import InputError

SURVEY = '[survey]\nfiles = ["s.csv"]\ncolumns = { area = "kec", weight = "w" }\n'
DIRECT = '[direct]\nfiles = ["d.csv"]\ncolumns = { area = "kec" }\n'
AUXILIARY = '[auxiliary]\nfiles = ["a.csv"]\ncolumns = { area = "kec" }\n'
MEAN = '[[indicator]]\nid = "y"\nkind = "mean"\nvariable = "v"\n'
GIVEN = '[[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nvariance = "v"\n'
BASE = SURVEY + AUXILIARY + MEAN
FH = BASE + 'models = ["fay_herriot"]\n'
REASON = '"The office has checked this."'
RECIPE = '[auxiliary.recipes]\nshops = { sum = "R1" }\n'


def warnings(folder, settings):
    (folder / "release.toml").write_text(HEAD + settings)
    return list(idle.idle_settings(load_config(folder / "release.toml")))


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (BASE + "smooth = true", "smooth"),
        (BASE + 'models = ["direct"]\ncovariates = ["x"]', "covariates"),
        (FH + "options.huber_fay_herriot.k = 2", "options.huber_fay_herriot"),
        (BASE + 'options.rao_yu.method = "amrl"', "options.rao_yu"),
        (DIRECT + GIVEN + "options.tdr.psu_size = 9", "options.tdr"),
        (DIRECT + GIVEN + "options.multilevel.psu_size = 9", "options.multilevel.psu_size"),
        (FH + 'covariate_errors = { x = "x_se" }', "ybarra_lohr"),
        (BASE + 'covariates = ["z"]\ncovariate_errors = { x = "x_se" }', "covariate_errors.x"),
        (BASE + 'covariates = ["z"]\n[selection]\nforce = ["x"]', "selection.force of x"),
        (BASE + 'covariates = ["z"]\n[selection]\nexclude = ["Z"]', "selection.exclude of z"),
        (BASE + 'covariates = ["z"]\n[selection]\nmax_vif = 3', "selection.max_vif"),
        (BASE + '[selection]\nforce = ["x"]\nexclude = ["x"]', "selection.force overrides"),
        (SURVEY + MEAN + '[clusters]\nuse = "always"', "clusters.use"),
        (BASE.replace('"kec" }', '"kec", cluster = "k" }') + "[clusters]\ncount = 3", "clusters.count"),
        (BASE + '[areas]\nboundary_code = "id"', "areas.boundary_code"),
        (FH + '[areas]\nneighbours = "n.csv"', "areas.neighbours"),
        (SURVEY + MEAN + AUXILIARY + 'match = "nearest"', "auxiliary.match"),
        (SURVEY + MEAN + AUXILIARY + 'candidates = ["x"]\n' + RECIPE, "auxiliary.recipes.shops"),
        (SURVEY + MEAN + AUXILIARY + 'candidates = ["x"]\ncategorical = ["z"]', "auxiliary.categorical"),
        (BASE + "[benchmark]\nindicators = []", "[benchmark]"),
        (BASE + '[benchmark]\nlevel = "parent"', "benchmark.level"),
        (DIRECT + GIVEN + "[quality]\nmin_sample_size = 20", "quality.min_sample_size"),
        (BASE + "[gates]\nmax_adjustment = 5", "gates.max_adjustment"),
        (BASE + "[gates]\ndiagnostics = []\nsignificance = 0.1", "gates.significance"),
        (BASE + '[gates]\ndiagnostics = ["spatial_correlation"]', "spatial_correlation"),
        (BASE + f"[gates]\noverride.max_withheld = {REASON}", "gates.override.max_withheld"),
        (BASE + 'label = { en = "Mean", ind = "Rerata" }', 'ind in label of "y"'),
        (BASE + '[publication.texts]\narea = { id = "desa" }', "publication.texts.area"),
    ],
)
def test_an_idle_setting_is_named_once(tmp_path, settings, key):
    [warning] = warnings(tmp_path, settings)
    assert key in warning


@pytest.mark.parametrize(
    "settings",
    [
        BASE,
        DIRECT + GIVEN + "smooth = true",
        FH + 'model = "huber_fay_herriot"\noptions.huber_fay_herriot.k = 2',
        BASE + 'covariates = ["x"]\ncovariate_errors = { x = "x_se" }\n[selection]\nforce = ["x"]',
        BASE + '[areas]\nneighbours = "n.csv"',
        BASE + 'models = ["multilevel"]\n[areas]\nneighbours = "n.csv"',
        SURVEY + MEAN + AUXILIARY + RECIPE,
        BASE + f"[benchmark]\n[gates]\nmax_adjustment = 0\noverride.max_adjustment = {REASON}",
        BASE + 'label = { en = "Mean", id = "Rerata" }',
    ],
)
def test_a_setting_that_takes_effect_is_not_mentioned(tmp_path, settings):
    assert warnings(tmp_path, settings) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (BASE + "models = []", "models is empty"),
        (BASE + 'models = ["direct"]\nmodel = "fay_herriot"', "would be fitted without any"),
        (SURVEY + MEAN + "[clusters]\ncount = 3", "clusters.count needs"),
        (DIRECT + GIVEN + 'scale = "percent"', "scale is for rates"),
        (DIRECT + GIVEN + 'rse = "r"', "exactly one of"),
        (BASE + 'rse = "r"', "rse belongs with"),
        (DIRECT + "constants = { province = 32 }\n" + GIVEN, "columns.area is the whole code"),
    ],
)
def test_a_setting_that_would_mislead_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        warnings(tmp_path, settings)


def test_the_models_named_here_are_those_of_the_registry():
    assert {*idle.SPATIAL_MODELS, idle.COVARIATE_ERROR_MODEL} <= set(CANDIDATES)
    assert set(idle.UNIT_MODELS) == {candidate.name for candidate in unit.CANDIDATES}
    assert {name for name in CANDIDATES if name.startswith(idle.PANEL_PREFIX)} == {
        candidate.name for candidate in temporal.CANDIDATES
    }
