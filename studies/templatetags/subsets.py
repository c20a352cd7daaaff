from urllib.parse import urlencode

from django import template

from studies.models import Dataset

register = template.Library()

# Web servers refuse a request line of 4,094 bytes.
_LONGEST_QUERY = 3500


@register.filter
def subset_query(dataset: Dataset) -> str:
    """What fills in a new study with the identities to be rated, if the dataset's split leaves others unrated."""
    if not dataset.images.filter(split="unrated").exists():
        return ""
    chosen = dataset.images.exclude(split="unrated").order_by("identity").values_list("identity", flat=True).distinct()
    query = urlencode({"dataset": dataset.pk, "identities": "\n".join(chosen[:_LONGEST_QUERY])})
    return query if chosen.exists() and len(query) <= _LONGEST_QUERY else ""
