"""The job that makes a dataset of distorted images from another dataset."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from django.core.files.uploadedfile import UploadedFile

from jobs import lifecycle
from jobs.attempt import Attempt
from jobs.kinds import Queue, job_kind
from jobs.models import Job
from jobs.storage import NewFiles, copy_out, local_file
from moslab import InputError
from moslab.provenance import package_versions
from studies.archives import unpack
from studies.importing import MAX_IMAGES, check_name
from studies.models import Dataset, Ladder
from studies.sources import new_dataset, originals
from studies.uploads import store_uploads

if TYPE_CHECKING:
    from moslab.distortions import Encoder


def name_of_encoder(filename: str) -> str:
    """``StegaStamp.zip``, ``stegastamp_encoder.onnx`` and ``stegastamp-decoder.onnx`` all give ``stegastamp``."""
    from moslab.distortions.ladder import encoder_name

    words = re.findall(r"[a-z0-9]+", PurePath(filename).stem.lower())
    return encoder_name("_".join(word for word in words if word not in ("encoder", "decoder")) or "encoder")


def start_ladder(
    dataset: Dataset,
    name: str,
    steps: Sequence[str],
    options: dict[str, Any],
    *,
    encoders: Sequence[UploadedFile] = (),
    decoders: Sequence[UploadedFile] = (),
    networks: dict[str, Any],
    user: Any,
) -> Job:
    """``options`` go to ``make_ladder``, and ``networks`` to each ``Encoder``."""
    from moslab.distortions.ladder import ladder_levels
    from moslab.distortions.registry import parse_steps
    from moslab.distortions.watermark import message_bits

    check_name(name)
    message_bits(options["message"])
    own = {name_of_encoder(str(upload.name)): {"source": str(upload.name)} for upload in encoders}
    if len(own) < len(encoders):
        raise InputError("Two encoders have the same name. Name each file after its encoder.")
    for upload in decoders:
        owner = next(iter(own)) if len(own) == 1 else name_of_encoder(str(upload.name))
        if owner not in own or "decoder" in own[owner]:
            raise InputError(f"{upload.name} has no encoder of its own. Call it NAME_decoder.onnx, after its encoder.")
        own[owner]["decoder"] = str(upload.name)
    levels = ladder_levels(parse_steps(steps, encoders=own), own)
    count = dataset.images.filter(reference=None).count() * (1 + sum(map(len, levels.values())))
    if count > MAX_IMAGES:
        raise InputError(f"That makes {count:,} images, and a dataset holds {MAX_IMAGES:,}. Choose fewer levels.")
    with NewFiles("uploads") as files:
        settings = {"levels": levels, "encoders": own, "networks": networks, "options": options}
        parameters = {"dataset": dataset.pk, "name": name, "settings": settings}
        parameters["files"] = store_uploads([*encoders, *decoders], files)
        return lifecycle.start("make_ladder", f"Make {name}", parameters, user=user, inputs=files.names)


@job_kind("make_ladder", Queue.METRICS)
def make_ladder(attempt: Attempt) -> None:
    from moslab import distortions
    from moslab.io.manifest import read_manifest

    settings = attempt.parameters["settings"]
    source = Dataset.objects.get(pk=attempt.parameters["dataset"])
    made = distortions.make_ladder(
        originals(source, attempt),
        attempt.folder / "ladder",
        settings["levels"],
        encoders={name: _encoder(titles, attempt) for name, titles in settings["encoders"].items()},
        progress=attempt.progress,
        **settings["options"],
    )
    for error in made.errors:
        attempt.warn(error)
    description = f"{', '.join(settings['levels'])} of the dataset {source.name}.\n\n{source.description}"
    with new_dataset(read_manifest(made.manifest), description, attempt) as dataset:
        Ladder.objects.create(
            dataset=dataset,
            source=source.name,
            options=settings,
            versions=package_versions(),
            report=made.report.read_text(encoding="utf-8") if made.report else "",
        )


def _encoder(titles: dict[str, str], attempt: Attempt) -> "Encoder":
    from moslab.distortions import Encoder

    paths = {role: attempt.folder / "uploads" / title for role, title in titles.items()}
    for path in paths.values():
        stored = attempt.parameters["files"][path.name]
        if path.suffix.lower() == ".zip":
            path.mkdir(parents=True)
            unpack(local_file(stored, attempt.folder), path.name, path, attempt.progress)
        else:
            copy_out(stored, path)
    return Encoder(paths["source"], paths.get("decoder"), **attempt.parameters["settings"]["networks"])
