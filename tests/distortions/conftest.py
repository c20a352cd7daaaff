import pytest
from PIL import Image
from skimage import data as samples


@pytest.fixture(scope="session")
def photo():
    return samples.astronaut()[:256, 100:356].copy()


@pytest.fixture
def covers(tmp_path, photo):
    folder = tmp_path / "covers"
    folder.mkdir()
    Image.fromarray(photo).save(folder / "a.png")
    Image.fromarray(samples.chelsea()[20:276, 100:356]).save(folder / "a_1.png")
    return folder
