"""Requests that start a job are checked by the admin's own forms, so that both accept the same."""

from typing import Any

from django import forms
from rest_framework import serializers
from rest_framework.request import Request


def _field(field: Any) -> serializers.Field:
    options: dict[str, Any] = {
        "help_text": field.help_text or None,
        "required": field.required and field.initial is None,
    }
    if field.initial is not None:
        options["default"] = field.initial
    if isinstance(field, forms.ModelMultipleChoiceField):
        return serializers.ListField(child=serializers.IntegerField(min_value=1, max_value=2**63 - 1), **options)
    if isinstance(field, forms.ModelChoiceField):
        return serializers.IntegerField(min_value=1, max_value=2**63 - 1, **options)
    if isinstance(field, forms.MultipleChoiceField):
        return serializers.ListField(child=serializers.ChoiceField(field.choices), **options)  # type: ignore[arg-type]
    if isinstance(field, forms.ChoiceField):
        return serializers.ChoiceField(field.choices, **options)  # type: ignore[arg-type]
    if isinstance(field, forms.IntegerField):
        number: Any = serializers.FloatField if isinstance(field, forms.FloatField) else serializers.IntegerField
        return number(min_value=field.min_value, max_value=field.max_value, allow_null=not field.required, **options)
    if isinstance(field, forms.FileField):
        if getattr(field.widget, "allow_multiple_selected", False):
            return serializers.ListField(child=serializers.FileField(allow_empty_file=True), **options)
        return serializers.FileField(**options)
    if isinstance(field, forms.BooleanField):
        return serializers.BooleanField(**options)
    return serializers.CharField(allow_blank=not field.required, **options)


def serializer_for(form: Any) -> type[serializers.Serializer]:
    fields = {name: _field(field) for name, field in form.base_fields.items()}
    return type(form.__name__.replace("Form", "Serializer"), (serializers.Serializer,), fields)


def valid_form(form_class: Any, request: Request) -> Any:
    given = serializer_for(form_class)(data=request.data)
    given.is_valid(raise_exception=True)
    # A misspelt option must not quietly fall back on its default.
    if unknown := sorted(set(request.data) - set(given.fields)):
        raise serializers.ValidationError(
            f"There is no option {unknown[0]!r}. The options are: {', '.join(given.fields)}."
        )
    form = form_class(given.validated_data, request.FILES, user=request.user)
    if not form.is_valid():
        raise serializers.ValidationError(form.errors)
    return form
