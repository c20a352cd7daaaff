from typing import Any

from django import forms
from django.contrib import admin
from django.core.validators import FileExtensionValidator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, reverse
from django.utils.html import format_html, format_html_join

from jobs.models import Job
from jobs.staff import REPORT_POLICY, JobMadeAdmin, MembersForm
from studies.admin.fields import ManyFilesField, name_field, seed_field
from studies.ladders import start_ladder
from studies.models import Dataset, Ladder


def _listed(levels: Any) -> str:
    return ", ".join(f"{level:g}" for level in levels)


def _distortions() -> list[tuple[str, str]]:
    from moslab.distortions.registry import list_distortions

    return [(one.name, f"{one.name}: {one.level} is {_listed(one.default_levels)}") for one in list_distortions()]


class LadderForm(MembersForm):
    first_fields = ["dataset", "name", "distortions", "levels", "encoders"]

    dataset = forms.ModelChoiceField(Dataset.objects.all(), help_text="Its undistorted images become the references.")
    name = name_field(label="Name of the new dataset")
    distortions = forms.MultipleChoiceField(choices=_distortions, required=False, widget=forms.CheckboxSelectMultiple)
    levels = forms.CharField(
        label="Other levels",
        required=False,
        max_length=2000,
        widget=forms.TextInput({"class": "vTextField"}),
        help_text="In the place of the defaults, as in blur:1,2,4 jpeg:30,10 stegastamp:0.8,1,1.2",
    )
    encoders = ManyFilesField(
        required=False,
        validators=[FileExtensionValidator(["zip", "onnx"])],
        help_text="For each steganographic encoder, a ZIP of the images that it wrote or its ONNX file, named after "
        "it, as stegastamp.zip. The strengths run from 0.6 to 1.4.",
    )
    decoders = ManyFilesField(
        required=False,
        validators=[FileExtensionValidator(["onnx"])],
        help_text="ONNX files named after their encoders, as stegastamp_decoder.onnx. They give the bit accuracy.",
    )
    bits = forms.RegexField(
        r"^[0-9 ]*$",
        required=False,
        max_length=2**16,
        widget=forms.TextInput({"class": "vTextField"}),
        help_text="The encoders' message in zeros and ones, or the length of a random one.",
    )
    pixel_range = forms.ChoiceField(
        choices=[(name, name) for name in ("0..1", "-1..1", "0..255")],
        initial="0..1",
        help_text="What the ONNX files take.",
    )
    bgr = forms.BooleanField(label="Blue first", required=False)
    message = forms.CharField(initial="moslab", help_text="The built-in watermark's text, of up to 28 bytes.")
    print_severity = forms.FloatField(
        initial=2, min_value=0.1, max_value=6, help_text="The level of print_scan at which decoders are tested."
    )
    seed = seed_field("The same seed gives the same pixels.")

    def start(self) -> Job:
        from moslab.distortions.encoders import parse_bits
        from moslab.distortions.registry import plain_name

        data = self.cleaned_data
        written = data["levels"].replace(", ", ",").replace(": ", ":").split()
        named = {plain_name(step.partition(":")[0]) for step in written}
        return start_ladder(
            data["dataset"],
            data["name"],
            [*(name for name in data["distortions"] if name not in named), *written],
            {name: data[name] for name in ("message", "print_severity", "seed")},
            encoders=data["encoders"],
            decoders=data["decoders"],
            networks={"bits": parse_bits(data["bits"]), "pixel_range": data["pixel_range"], "bgr": data["bgr"]},
            user=self.user,
        )


@admin.register(Ladder)
class LadderAdmin(JobMadeAdmin):
    start_form, start_title, start_button = LadderForm, "Make a distortion ladder", "Make the dataset"
    introduction = "The new dataset holds every image at every level, with its reference, identity and split."
    members_lookup = "dataset__members"
    list_display = ["__str__", "source", "created_at"]
    fields = ["dataset", "source", "levels", "trade_off", "options", "versions", "created_at"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Ladder]:
        return super().get_queryset(request).select_related("dataset").defer("report")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perms(["studies.add_ladder", "studies.add_dataset"])

    def has_change_permission(self, request: HttpRequest, obj: Ladder | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Ladder | None = None) -> bool:
        return False

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<int:pk>/report/", self.report_view, "report"), *super().get_urls()]

    def levels(self, ladder: Ladder) -> str:
        steps = ((name, _listed(levels)) for name, levels in ladder.options["levels"].items())
        return format_html_join("", "{}: {}<br>", steps)

    @admin.display(description="bit accuracy")
    def trade_off(self, ladder: Ladder) -> str:
        url = reverse("admin:studies_ladder_report", args=[ladder.pk])
        return (
            format_html('<a href="{}">Against quality, for each strength</a>', url) if ladder.report else "No decoder"
        )

    def report_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        if not (report := self.row(request, pk).report):
            raise Http404
        return HttpResponse(report, headers={"Content-Security-Policy": REPORT_POLICY})
