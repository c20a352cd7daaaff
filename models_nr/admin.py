from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.shortcuts import redirect
from django.urls import URLPattern

from analysis.run_admin import VotesRunAdmin, figure
from jobs.charts import chart
from jobs.staff import JobMadeAdmin
from models_nr.forms import PredictionForm, TrainingForm
from models_nr.models import ModelVersion, Prediction
from moslab import InputError


@admin.register(ModelVersion)
class ModelVersionAdmin(VotesRunAdmin):
    start_form, api_name = TrainingForm, "model"
    start_title = "Train a model"
    introduction = (
        "Runs the whole analysis on the votes stored now: scores, metrics, fusion and pseudo-MOS, and then a network "
        "that scores an image without its reference. It needs votes on at least three identities."
    )
    list_display = [
        "__str__",
        "is_current",
        "status",
        "srcc",
        "plcc",
        "rmse",
        "held_out",
        "labels",
        "steps",
        "created_at",
    ]
    template = "admin/models_nr/model.html"

    @admin.display(description="held-out SRCC")
    def srcc(self, version: ModelVersion) -> str:
        return figure(version.summary, "nr", "test", "srcc")

    @admin.display(description="PLCC")
    def plcc(self, version: ModelVersion) -> str:
        return figure(version.summary, "nr", "test", "plcc")

    @admin.display(description="RMSE")
    def rmse(self, version: ModelVersion) -> str:
        return figure(version.summary, "nr", "test", "rmse")

    @admin.display(description="held-out identities")
    def held_out(self, version: ModelVersion) -> str:
        names = version.summary["split"]["test"]
        return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")

    @admin.display(description="human + pseudo labels")
    def labels(self, version: ModelVersion) -> str:
        return f"{version.summary['nr']['human_labels']} + {version.summary['nr']['pseudo_labels']}"

    def steps(self, version: ModelVersion) -> int:
        return version.summary["steps"]

    def page_context(self, run: Any) -> dict[str, Any]:
        return super().page_context(run) | {"chart": chart(run.curves)}

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<int:pk>/current/", self.current_view, "current"), *super().get_urls()]

    def current_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        version = self.row(request, pk)
        if not request.user.has_perm("models_nr.change_modelversion"):
            raise PermissionDenied
        if request.method != "POST":
            return HttpResponseNotAllowed(["POST"])
        try:
            version.make_current()
        except InputError as error:
            messages.error(request, str(error))
        return redirect(version)


@admin.register(Prediction)
class PredictionAdmin(JobMadeAdmin):
    start_form, start_title, start_button = PredictionForm, "Score an image", "Score"
    members_lookup = "created_by"
    list_display = ["filename", "rounded_score", "model", "created_at"]
    list_select_related = ["model__study"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Prediction]:
        return super().get_queryset(request).filter(model__in=ModelVersion.visible_to(request.user))

    def has_change_permission(self, request: HttpRequest, obj: Prediction | None = None) -> bool:
        return False

    @admin.display(description="score", ordering="score")
    def rounded_score(self, prediction: Prediction) -> str:
        return f"{prediction.score:.2f}"

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        prediction = self.row(request, object_id)
        return self.page(request, "admin/models_nr/prediction.html", prediction.filename, prediction=prediction)
