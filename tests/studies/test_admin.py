import re

import pytest

from studies.models import Item, Study
from tests.factories import make_dataset, make_panel, make_study
from tests.staff import Staff

pytestmark = pytest.mark.django_db


def submit(staff, url, **changes):
    """Sends the page's form as it is shown, but for ``changes``."""
    context = staff.get(url).context
    forms = [context["adminform"].form]
    for inline in context["inline_admin_formsets"]:
        forms += [inline.formset.management_form, *inline.formset.forms]
    values = {field.html_name: field.value() for form in forms for field in form} | changes
    return staff.post(url, {name: value for name, value in values.items() if value is not None and value is not False})


def test_a_study_needs_only_a_name_and_a_dataset_and_goes_through_its_states():
    staff, dataset = Staff("Study admins"), make_dataset()
    dataset.members.add(staff.user)
    assert submit(staff, "/admin/studies/study/add/", name="First", dataset=dataset.pk).status_code == 302
    study = staff.user.studies.get()
    assert study.state == "draft"
    for state in ("open", "paused", "closed"):
        staff.post(f"/admin/studies/study/{study.pk}/state/", {"state": state})
        assert Study.objects.get().state == state


def test_somebody_elses_dataset_cannot_be_chosen():
    response = submit(Staff("Study admins"), "/admin/studies/study/add/", name="First", dataset=make_dataset().pk)
    assert "dataset" in response.context["adminform"].form.errors


def test_votes_lock_what_they_mean_and_nothing_else():
    study = make_study()
    make_panel(study, 1)
    staff = Staff("Study admins", study)
    submit(staff, f"/admin/studies/study/{study.pk}/change/", method="acr", votes_per_image=9)
    study.refresh_from_db()
    assert (study.method, study.votes_per_image) == ("slider", 9)


def test_a_copy_is_a_draft_with_the_settings_and_items_but_no_votes():
    study = make_study(method="acr", instructions="Look closely.")
    Item.objects.create(study=study, kind="gold", image=study.dataset.images.first(), low=4, high=5)
    make_panel(study, 1)
    staff = Staff("Study admins", study)
    staff.post(f"/admin/studies/study/{study.pk}/copy/")
    copy = staff.user.studies.exclude(pk=study.pk).get()
    assert (copy.state, copy.method, copy.instructions, copy.revision) == ("draft", "acr", "Look closely.", 0)
    assert (copy.items.get().low, study.items.count(), copy.has_votes) == (4, 1, False)
    assert copy.slug != study.slug


def test_an_item_is_chosen_among_the_images_of_the_studys_own_dataset():
    study = make_study()
    staff, url = Staff("Study admins", study, make_study()), f"/admin/studies/study/{study.pk}/change/"
    search = re.search(r'data-ajax--url="([^"]+)"', staff.get(url).text)[1]
    found = staff.get(f"{search}&app_label=studies&model_name=item&field_name=image&term=scene1_blur2").json()
    image = study.images.get(filename="scene1_blur2.png")
    assert [result["id"] for result in found["results"]] == [str(image.pk)]
    item = {"TOTAL_FORMS": 1, "0-kind": "gold", "0-image": image.pk, "0-low": 1, "0-high": 40}
    submit(staff, url, **{f"items-{name}": value for name, value in item.items()})
    assert study.items.get().image == image
    assert f'<option value="{image.pk}" selected>scene1_blur2.png' in staff.get(url).text


def test_a_dataset_lists_its_identities():
    study = make_study()
    page = Staff("Study admins", study).get(f"/admin/studies/dataset/{study.dataset_id}/change/")
    assert "<pre>scene0\nscene1\nscene2</pre>" in page.text


def test_completion_codes_are_only_for_those_who_run_the_study():
    study = make_study(completion_code="C0DE77")
    url = f"/admin/studies/study/{study.pk}/change/"
    assert ["C0DE77" in Staff(group, study).get(url).text for group in ("Analysts", "Study admins")] == [False, True]
