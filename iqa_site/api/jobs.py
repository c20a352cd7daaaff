from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from iqa_site.api.base import JobSerializer, MembersViewSet
from jobs import lifecycle
from jobs.models import Job


class Jobs(MembersViewSet):
    """The jobs that you started. `result` holds the ids of what a finished one stored."""

    queryset = Job.objects.filter(parent=None)
    serializer_class = JobSerializer
    filterset_fields = ["state", "kind"]
    members_lookup = "created_by"
    needs = {"cancel": "view"}

    @extend_schema(request=None)
    def cancel(self, request: Request, pk: int) -> Response:
        """Stop a job. One that has ended stays as it is."""
        lifecycle.cancel(self.get_object())
        return Response(JobSerializer(self.get_object()).data)
