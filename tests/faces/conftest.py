import pytest

from tests.faces.weights import face_weights

__all__ = ["face_weights"]


@pytest.fixture(scope="session")
def london(data):
    return data / "london_faces"
