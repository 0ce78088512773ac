"""The group report's section on age, sex and site."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.derivatives.files import read_table
from bids_normmap.norms.lifespan import LEAST_SUBJECTS, lifespan_headline, main_tests
from bids_normmap.report import cohort_charts as charts
from bids_normmap.report.brain import can_draw, hemisphere_figure
from bids_normmap.report.lifespan_charts import MOST_REGIONS, certainty_figure, slope_scale
from bids_normmap.report.style import Gallery, Picture


def lifespan_section(
    folder: Path, rows: pd.DataFrame, features: list[str], unit: str, gallery: Gallery
) -> dict[str, Any] | None:
    if not (folder / "lifespan_models.tsv").exists():
        return None
    models, effects = (
        read_table(folder / f"lifespan_{name}.tsv") for name in ("models", "effects")
    )
    final = effects[effects["method"] == "REML"].set_index(["band", "term"])
    by_sex = effects[effects["model"] == "sex"].set_index(["band", "term"])
    table = models[(models["preferred"] == 1) & models["band"].isin(features)]
    for term, source in (("age", final), ("male", by_sex)):
        if term in source.index.unique("term"):
            own = source.xs(term, level="term")[["estimate", "profile_low", "profile_high"]]
            table = table.join(own.add_prefix(f"{term}_"), on="band")

    headline, path = None, folder / "lifespan_tests.tsv"
    if path.exists():
        tests = read_table(path)
        headline = lifespan_headline(tests)
        table = table.join(main_tests(tests).add_prefix("p_"), on="band")

    pictures = []
    for band in features if "age_estimate" in table else ():
        line = list(final.loc[band, "estimate"])
        people = rows.groupby("participant_id").agg({band: "mean", "age": "first", "sex": "first"})
        draw = partial(charts.age_figure, people, band, f"{band}\n({unit})", line)
        text = f"Each subject's mean {band} against age."
        pictures.append(gallery.add(f"age-{band}", text, draw, table=people.reset_index()))
    if (folder / "lifespan_sites.tsv").exists():
        sites = read_table(folder / "lifespan_sites.tsv")
        draw = partial(charts.sites_figure, sites[sites["band"].isin(features)], unit)
        pictures.append(gallery.add("sites", "Each site's offset.", draw, table=sites))
    return {"headline": headline, "models": table.to_dict("records"), "pictures": pictures}


def regional_age_pictures(
    folder: Path, recipe: dict[str, Any], features: list[str], unit: str, gallery: Gallery
) -> list[Picture]:
    """Draw each band's age slopes on the brain, on one scale, and a chart of their certainty."""
    if not (folder / "lifespan_regions.tsv").exists():
        return []
    fits = read_table(folder / "lifespan_regions.tsv")
    fits, pictures = fits[fits["band"].isin(features)], []
    per_decade = 10 * fits.pivot(index="region", columns="band", values="b_age")
    scale = slope_scale(per_decade.abs().max().max(), f"Per ten years ({unit})")
    for band in features if can_draw(per_decade.index, recipe["atlas"]) else ():
        draw = partial(
            hemisphere_figure,
            per_decade[band],
            recipe["atlas"],
            "L",
            scale,
            f"under {LEAST_SUBJECTS} subjects",
            with_deep=recipe["datatype"] != "eeg",
            title=f"{band}, both sides together",
        )
        text = f"The change of {band} with age; red rises and blue falls."
        pictures.append(
            gallery.add(f"age-regions-{band}", text, draw, table=fits[fits["band"] == band])
        )
    text = "Which slopes' 95% intervals exclude zero, uncorrected for the number of regions."
    if len(per_decade) > MOST_REGIONS:
        text += f" The {MOST_REGIONS} best sampled regions are shown."
    return [
        *pictures,
        gallery.add("age-certainty", text, partial(certainty_figure, fits), table=fits),
    ]
