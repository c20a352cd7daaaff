from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.shortcuts import redirect
from django.urls import URLPattern

from analysis.forms import FusionForm, MetricsForm, ScoresForm
from analysis.models import FusionRun, MetricRun, ScoreRun
from analysis.run_admin import RunAdmin, VotesRunAdmin, figure
from jobs.staff import OwnRowsFilter
from studies.copying import copy_study


@admin.register(ScoreRun)
class ScoreRunAdmin(VotesRunAdmin):
    start_form, api_name, main_table = ScoresForm, "score-run", "scores"
    start_title = "Compute scores"
    introduction = "Screens the observers, scores each image, and writes a report, from the votes stored now."
    list_display = ["__str__", "status", "measure", "observers_kept", "created_at"]
    template = "admin/analysis/score_run.html"

    def measure(self, run: ScoreRun) -> str:
        options = run.summary["options"]
        return f"{run.summary['measure']} ({options['method']}{', debiased' * bool(options['debias'])})"

    def observers_kept(self, run: ScoreRun) -> str:
        return f"{run.summary['observers'] - run.summary['rejected']} of {run.summary['observers']}"


@admin.register(MetricRun)
class MetricRunAdmin(RunAdmin):
    start_form, api_name, main_table = MetricsForm, "metric-run", "metrics"
    start_title = "Compute metrics"
    introduction = "Measures every image of a dataset. A worker does not compute again what it has computed before."
    list_display = ["__str__", "metrics", "created_at"]
    list_filter = [("dataset", OwnRowsFilter)]
    list_select_related = ["dataset"]

    def metrics(self, run: MetricRun) -> int:
        return len(run.summary["metrics"])


@admin.register(FusionRun)
class FusionRunAdmin(VotesRunAdmin):
    start_form, api_name, main_table = FusionForm, "fusion-run", "pseudo-mos"
    start_title = "Fuse metrics"
    introduction = (
        "Scores the votes, measures the rated images, learns a fusion of the metrics, and gives every other image "
        "of the dataset a pseudo-MOS. It needs votes on at least three identities."
    )
    list_display = ["__str__", "status", "fusion_srcc", "single_srcc", "created_at"]
    template = "admin/analysis/fusion_run.html"

    @admin.display(description="held-out SRCC")
    def fusion_srcc(self, run: FusionRun) -> str:
        return figure(run.summary, "fusion", "test", "srcc")

    @admin.display(description="of the best single metric")
    def single_srcc(self, run: FusionRun) -> str:
        return figure(run.summary, "best_single_metric", "test", "srcc")

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<int:pk>/follow-up/", self.follow_up_view, "follow_up"), *super().get_urls()]

    def follow_up_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        run: Any = self.row(request, pk)
        if not request.user.has_perm("studies.add_study"):
            raise PermissionDenied
        if request.method != "POST":
            return HttpResponseNotAllowed(["POST"])
        if not (identities := run.summary["suggested_identities"]):
            messages.error(request, "Every identity has been rated, so there is none to suggest.")
            return redirect(run)
        study = copy_study(run.study, name=f"{run.study.name[:185]} (follow-up)", identities="\n".join(identities))
        messages.success(
            request,
            f"This draft shows the {len(identities)} suggested identities. When you analyse it, choose "
            f"{run.study} under 'Also use the votes of'.",
        )
        return redirect("admin:studies_study_change", study.pk)
