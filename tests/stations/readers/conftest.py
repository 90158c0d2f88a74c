import pandas as pd
import pytest

from geocopula.stations.readers import read_observations


@pytest.fixture
def write(tmp_path):
    def write(content, name="rain.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read_ab(write):
    """Read text about the sites A and B."""
    sites = pd.DataFrame({"lon": [4.0, 5.0], "lat": [50.0, 51.0]}, index=["A", "B"])
    return lambda text, **options: read_observations(write(text), sites, **options)
