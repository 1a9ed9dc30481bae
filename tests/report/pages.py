"""What a report holds, read without a browser."""

import json
import re

import pandas as pd


def data_of(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


def table_of(path, test=0):
    data = data_of(path)
    section = data["sections"][test]
    names = pd.Index(data["catalogues"][section["catalogue"]]["ids"])[section["entries"]]
    return pd.DataFrame(
        {column["name"]: column["values"] for column in section["statistics"]}, names, dtype=float
    )
