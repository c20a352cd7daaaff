from typing import Any

from django import forms

from analysis.forms import FusionForm
from jobs import lifecycle
from jobs.models import Job
from jobs.storage import NewFiles
from models_nr.models import ModelVersion
from studies.importing import MAX_FILE_BYTES


class TrainingForm(FusionForm):
    first_fields = ["study", "simulated", "minutes", "compare_without_pseudo"]

    minutes = forms.FloatField(min_value=0.05, max_value=10_000, initial=5, help_text="The longest that it may train.")
    compare_without_pseudo = forms.BooleanField(
        required=False,
        initial=False,
        help_text="Train a second network on human scores alone, to see what pseudo-MOS gave.",
    )
    steps = forms.IntegerField(
        required=False, min_value=1, max_value=10**8, help_text="In place of minutes. With a seed, it repeats a run."
    )
    architecture = forms.ChoiceField(
        choices=[("pmos_face", "pMOS-Face"), ("generative_prior", "Generative prior (needs MOSLAB_GENERATOR)")],
        initial="pmos_face",
    )
    # No colon or slash, with which timm would load from an address or a folder of the user's choice.
    backbone = forms.RegexField(
        r"^[\w.]+$", required=False, max_length=100, help_text="A timm model. Empty: ResNet-18."
    )

    def pipeline_options(self) -> dict[str, Any]:
        names = ("minutes", "steps", "compare_without_pseudo", "architecture")
        chosen = {name: self.cleaned_data[name] for name in names}
        if chosen["steps"]:
            chosen["minutes"] = None
        if chosen["architecture"] == "generative_prior":
            # The worker puts its own file here. A user never names a path.
            chosen["generator"] = "MOSLAB_GENERATOR"
        return super().pipeline_options() | chosen | {"train": True, "backbone": self.cleaned_data["backbone"] or None}

    def start(self) -> Job:
        return self._start("training", "Training on", self.measuring())


class PredictionForm(forms.Form):
    image = forms.FileField()
    model = forms.ModelChoiceField(ModelVersion.objects.none(), required=False, empty_label="The current model")
    heat_map = forms.BooleanField(required=False, initial=True, help_text="Draw where quality is lost.")

    def __init__(self, *args: Any, user: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user = user
        self.versions = ModelVersion.visible_to(user).select_related("study").defer("tables", "summary", "description")
        self.fields["model"].queryset = self.versions  # type: ignore[attr-defined]

    def clean_image(self) -> Any:
        if self.cleaned_data["image"].size > MAX_FILE_BYTES:
            raise forms.ValidationError(f"It is larger than {MAX_FILE_BYTES // 2**20} MB.")
        return self.cleaned_data["image"]

    def clean_model(self) -> ModelVersion:
        if self.cleaned_data["model"]:
            return self.cleaned_data["model"]
        current = list(self.versions.filter(is_current=True))
        if len(current) > 1:
            raise forms.ValidationError("Several of your studies have a current model. Choose one.")
        if not current:
            raise forms.ValidationError("None of your studies has a current model. Train one, or choose one.")
        return current[0]

    def start(self) -> Job:
        data = self.cleaned_data
        parameters = {"model": data["model"].pk, "filename": data["image"].name, "heat_map": data["heat_map"]}
        with NewFiles("uploads") as files:
            inputs = [files.save("image", data["image"])]
            return lifecycle.start(
                "prediction", f"Score {data['image'].name}", parameters, user=self.user, inputs=inputs
            )
