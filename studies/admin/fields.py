"""Form fields that the pages which make datasets share."""

from typing import Any

from django import forms


class ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class ManyFilesField(forms.FileField):
    widget = ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        if not data and self.required:
            raise forms.ValidationError(self.error_messages["required"], code="required")
        return [super(ManyFilesField, self).clean(upload, initial) for upload in data or []]


def name_field(**kwargs: Any) -> forms.CharField:
    return forms.CharField(max_length=200, widget=forms.TextInput({"class": "vTextField"}), **kwargs)


def description_field() -> forms.CharField:
    return forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 3, "class": "vLargeTextField"}),
        help_text="Where the images come from, and their terms of use.",
    )


def seed_field(text: str) -> forms.IntegerField:
    return forms.IntegerField(initial=0, min_value=0, max_value=2**31, help_text=text)
