import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from models_nr.models import ModelVersion
from tests.factories import make_panel, make_study
from tests.jobs.running import run_jobs
from tests.staff import Staff

pytestmark = pytest.mark.django_db


def predict(staff, **fields):
    return staff.api.post("predictions/", {"image": SimpleUploadedFile("notes.png", b"not a picture")} | fields)


def test_one_model_of_a_study_is_current_and_never_a_simulated_one():
    study = make_study()
    first, second, simulated = (
        ModelVersion.objects.create(study=study, revision=0, simulated=n == 2) for n in range(3)
    )
    api = Staff("Analysts", study).api
    assert [api.post(f"models/{one.pk}/current/").status_code for one in (first, second, simulated)] == [200, 200, 400]
    assert [row["id"] for row in api.get("models/?is_current=true").json()["results"]] == [second.pk]


def test_the_model_to_predict_with_is_never_guessed():
    studies = [make_study(), make_study()]
    staff = Staff("Analysts", *studies)
    assert "None of your studies" in predict(staff).json()["detail"]
    versions = [ModelVersion.objects.create(study=study, revision=0, is_current=True) for study in studies]
    assert "Choose one" in predict(staff).json()["detail"]
    assert predict(Staff("Analysts"), model=versions[0].pk).status_code == 400
    assert predict(staff, model=versions[0].pk).status_code == 202
    assert run_jobs().error.startswith("notes.png: not an image")


def test_a_backbone_cannot_be_an_address_or_a_folder():
    study = make_study()
    make_panel(study, 1)
    response = Staff("Analysts", study).api.start("models/", study=study.pk, backbone="local-dir:/etc")
    assert response.json()["detail"].startswith("backbone:")


def test_the_generative_prior_takes_its_generator_from_the_worker(settings):
    study = make_study()
    make_panel(study, 1)
    api, options = Staff("Analysts", study).api, {"architecture": "generative_prior", "metrics": "psnr", "steps": 1}
    assert api.start("models/", study=study.pk, **options).status_code == 202
    job = run_jobs()
    assert "whoever runs this site to set MOSLAB_GENERATOR" in job.error
    assert job.parameters["options"]["pipeline"]["minutes"] is None
