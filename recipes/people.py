"""Generated records of people, of whom three sources each list most, with typos."""

import numpy as np
import pandas as pd

LETTERS = list("abcdefghijklmnopqrstuvwxyz")
SOURCES = ["bank", "clinic", "school"]
# So many distinct values has each column. They are few, so that people share them.
COLUMNS = {"first_name": 60, "surname": 80, "town": 12, "street": 40}
TYPO_SHARE = 0.2


def make_records(n_people: int = 2000) -> pd.DataFrame:
    """Return the records, with the true answer in the column ``person``."""
    generator = np.random.default_rng(0)
    people = pd.DataFrame({"person": range(n_people)})
    for name, count in COLUMNS.items():
        words = ["".join(generator.choice(LETTERS, 8)) for _ in range(count)]
        people[name] = generator.choice(words, n_people)
    listed = [
        people.sample(frac=0.8, random_state=generator).assign(source=source)
        for source in SOURCES
    ]
    records = pd.concat(listed, ignore_index=True)
    for name in COLUMNS:
        has_typo = generator.random(len(records)) < TYPO_SHARE
        typos = generator.choice(LETTERS, has_typo.sum())
        records.loc[has_typo, name] = records.loc[has_typo, name].str[:-1] + typos
    return records.rename_axis("unique_id").reset_index()
