"""Each area's row, the variables of the published model, and the report's names and links."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reports.examples import example_results
from reports.quality.complete import complete_results, read_table, said, with_tables, write_html

from kecil.reports import quality
from kecil.schemas.wording.message import list_of
from reports import outputs

NAMES = ["Batuagung", "Sukaharja", "Girisari", "Mekarjaya"]


@pytest.fixture(scope="module")
def results():
    """Published by the multilevel model. The first area contradicts it, and its diagnostic names the second."""
    found = complete_results(areas=12, indicators=1, names=NAMES)
    tables = {
        name: rows.assign(model=rows["model"].replace("fay_herriot", "multilevel"))
        if "model" in rows
        else rows
        for name, rows in found.tables.items()
    }
    keys, codes = {"indicator": "p0", "region": found.areas["region"][0]}, found.areas["area"]
    doubt = {"area": codes[0], "period": "", "status": "caution", **said("reason", "sample_contradicts")}
    estimates = found.estimates.assign(model="multilevel")
    estimates.loc[:1, ["rse", "status"]] = [[12.0, "caution"], [70.0, "caution"]]
    own = (tables["candidates"]["model"] == "multilevel").to_numpy()
    tables["candidates"].loc[own, "estimate"] = estimates["estimate"].to_numpy() - 0.5
    return with_tables(
        replace(found, estimates=estimates),
        **tables
        | {
            "restrictions": pd.DataFrame([keys | doubt]),
            "covariate_use": pd.DataFrame(
                {**keys, "variable": ["village_a", "village_b"], "share": [20.0, 80.0], "vif": [1.2, 7.5]}
            ),
            "diagnostics": tables["diagnostics"]
            .head(1)
            .assign(
                check="residual_normality",
                verdict="fail",
                **said("detail", "furthest_out", areas=list_of(codes[1:2])),
            ),
        },
    )


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return write_html(results, tmp_path_factory.mktemp("internal"))


def test_every_area_has_a_row_from_its_sample_to_its_status(results, report):
    shown, estimates = read_table(report, "How each figure came about"), results.estimates
    direct = estimates[["area"]].merge(results.tables["direct"], how="left")
    assert shown["Sub-district"][0] == f"Batuagung ({estimates['area'][0]})"
    expected = {
        "PSUs": direct["psus"].fillna(0),
        "Records": estimates["sample_size"],
        "Direct": direct["estimate"],
        "Predicted": 0.9 * estimates["estimate"],
        "Own weight (%)": 25,
        "From the model": estimates["estimate"] - 0.5,
        "Benchmarking": 0.5,
        "Final": estimates["estimate"],
    }
    for title, values in expected.items():
        assert np.allclose(pd.to_numeric(shown[title], errors="coerce"), values, atol=0.051, equal_nan=True)
    assert shown["Status, and why"][:3].tolist() == [
        "Caution. The area's own sample contradicts the model.",
        "Caution. RSE not within 50%, but the interval is narrow.",
        "Withheld. RSE above 50%.",
    ]


def test_the_first_screen_names_the_areas_to_check_and_links_to_their_rows(report):
    [link] = outputs.page(report).xpath("//*[@class='front']//td/a[starts-with(., 'Sukaharja')]")
    [row] = outputs.page(report).xpath("//tr[@id=$anchor]", anchor=link.get("href")[1:])
    assert row[0].text == link.text


def test_every_link_leads_somewhere_and_every_row_has_a_header(results, report):
    page = outputs.page(report)
    addresses = set(page.xpath("//a/@href"))
    files = {f"{name}.csv" for name in (*results.tables, "estimates")}
    assert {"#section-13", "#annex-1", "direct.csv"} <= addresses
    assert addresses <= {f"#{anchor}" for anchor in page.xpath("//@id")} | files
    assert len(page.xpath("//tbody/tr/*[1][self::th][@scope='row'][. != '']")) == len(
        page.xpath("//tbody/tr")
    )


def test_the_published_models_variables_stand_apart_from_the_selection(report):
    text = outputs.visible_text(report)
    assert "Multilevel model, uses all 2 usable variables" in text
    assert "It served only the rival candidates: Huber Fay-Herriot," in text
    assert read_table(report, "The variables of the published model").values.tolist() == [
        ["village_b", "80.0", "7.5"],
        ["village_a", "20.0", "1.2"],
    ]


@pytest.mark.parametrize("regions", [1, 2])
def test_a_long_table_stays_out_of_the_pdf(tmp_path, monkeypatch, regions):
    results, printed = replace(example_results(42, 1, regions, shapes=False), tables={}), []
    monkeypatch.setattr(quality, "write_pdf", lambda html, path: printed.append(html))
    for part in quality.quality_parts(results):
        quality.write_quality_part(results, part, tmp_path)
    last = results.areas["area"].iloc[-1]
    assert last not in printed[0]
    assert 'href="quality.html#every-area"' in printed[0]
    link = outputs.page(tmp_path / "quality.html").xpath("//th/a[contains(., $code)]/@href", code=last)
    file, _, anchor = (link or [f"quality.html#area-{last}"])[0].partition("#")
    assert (file == "quality.html") == (regions == 1)
    assert last in outputs.page(tmp_path / file).get_element_by_id(anchor).text_content()
