"""Numbers from the authors' data that ship with rimsweep."""

from pathlib import Path

import pandas as pd


def published_arim() -> pd.DataFrame:
    wide = pd.read_csv(Path(__file__).with_name("published_arim.csv"), comment="#")
    published = wide.melt(list(wide)[:5], var_name="sigma_sim", value_name="arim")
    return published.astype({"sigma_sim": float}).assign(topology="chain")
