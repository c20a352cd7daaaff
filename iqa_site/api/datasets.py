from django.db.models import Count
from django.http import FileResponse
from django_filters import FilterSet, NumberFilter
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request

from iqa_site.api.base import MembersViewSet, starts_job
from studies.admin.datasets import UploadForm
from studies.models import Dataset, Image


def id_filter(field: str) -> NumberFilter:
    """By number alone: a choice among the rows would tell which ids exist."""
    return NumberFilter(f"{field}_id", min_value=1, max_value=2**63 - 1, decimal_places=0)


class DatasetSerializer(serializers.ModelSerializer):
    image_count = serializers.IntegerField()

    class Meta:
        model = Dataset
        fields = ["id", "name", "description", "image_count", "created_at"]


class Datasets(MembersViewSet):
    """The datasets that you belong to."""

    queryset = Dataset.objects.annotate(image_count=Count("images")).order_by("pk")
    serializer_class = DatasetSerializer
    filterset_fields = ["name"]
    parser_classes = [MultiPartParser]

    create = starts_job(UploadForm, "Upload a ZIP, or images with an optional manifest. A job checks and imports them.")


class ImageSerializer(serializers.ModelSerializer):
    class Meta:
        model = Image
        exclude = ["file", "original", "thumbnail"]


class ImageFilters(FilterSet):
    dataset = id_filter("dataset")

    class Meta:
        model = Image
        fields = ["filename", "identity", "distortion_name", "distortion_level", "is_reference"]


class Images(MembersViewSet):
    """The images of the datasets that you belong to."""

    queryset = Image.objects.all()
    serializer_class = ImageSerializer
    filterset_class = ImageFilters
    members_lookup = "dataset__members"

    @extend_schema(responses={(200, "image/png"): OpenApiTypes.BINARY})
    def file(self, request: Request, pk: int) -> FileResponse:
        """The pixels that participants see and metrics read."""
        return FileResponse(self.get_object().file.open(), content_type="image/png")
