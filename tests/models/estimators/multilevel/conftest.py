import numpy as np
import pandas as pd
import pytest


def _population(seed=0, areas=36, area_sd=0.15, psu_sd=0.2, psus=12, homes=25):
    """Synthetic: log amounts with a covariate of the area, one of the household, and three nested effects."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "area": [f"a{number:03d}" for number in range(areas)],
            "parent": np.arange(areas) * 4 // areas,
            "x": rng.normal(size=areas),
            "noise": rng.exponential(size=areas),
            "people": psus * homes,
        }
    )
    level = 0.25 * table["x"] + rng.normal(0, 0.1, 4)[table["parent"]] + rng.normal(0, area_sd, areas)
    psu = np.repeat(np.arange(areas * psus), homes)
    own = rng.normal(size=len(psu))
    log = level.to_numpy()[psu // psus] + rng.normal(0, psu_sd, areas * psus)[psu] + 0.3 * own
    y = 800 * np.exp(log + rng.normal(0, 0.3, len(psu)))
    return table, pd.DataFrame(
        {"area": table["area"].to_numpy()[psu // psus], "psu": psu, "own": own, "y": y}
    )


def _sample(homes, seed=0, psus=3, take=8, skipped=4):
    """The last `skipped` areas have no sample."""
    rng = np.random.default_rng(seed)
    frame = homes.drop_duplicates("psu")
    frame = frame[frame["area"].isin(frame["area"].unique()[: -skipped or None])]
    drawn = frame.groupby("area").sample(psus, random_state=rng)["psu"]
    sample = homes[homes["psu"].isin(drawn)].groupby("psu").sample(take, random_state=rng)
    return sample.assign(weight=len(homes) / homes["area"].nunique() / (psus * take)).reset_index(drop=True)


@pytest.fixture(scope="session")
def make_population():
    return _population


@pytest.fixture(scope="session")
def make_sample():
    return _sample


@pytest.fixture(scope="session")
def world():
    """The areas, all of their households, and a sample."""
    areas, homes = _population()
    return areas, homes, _sample(homes)
