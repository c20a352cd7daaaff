from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _


class Profile(models.Model):
    """What a participant chose to tell. An empty field was declined."""

    class Gender(models.TextChoices):
        FEMALE = "female", _("Woman")
        MALE = "male", _("Man")
        OTHER = "other", _("Non-binary or another gender")

    class Education(models.TextChoices):
        PRIMARY = "primary", _("Primary school")
        SECONDARY = "secondary", _("Secondary school")
        BACHELOR = "bachelor", _("Bachelor’s degree")
        MASTER = "master", _("Master’s degree")
        DOCTORATE = "doctorate", _("Doctorate")
        OTHER = "other", _("Other")

    class Ethnicity(models.TextChoices):
        BLACK = "black", _("Black")
        EAST_ASIAN = "east_asian", _("East or Southeast Asian")
        INDIGENOUS = "indigenous", _("Indigenous")
        LATINO = "latino", _("Latin American")
        SOUTH_ASIAN = "south_asian", _("South Asian")
        WEST_ASIAN = "west_asian", _("West Asian or North African")
        WHITE = "white", _("White")
        MIXED = "mixed", _("Mixed")
        OTHER = "other", _("Other")

    class Device(models.TextChoices):
        DESKTOP = "desktop", _("Desktop computer")
        LAPTOP = "laptop", _("Laptop")
        TABLET = "tablet", _("Tablet")
        PHONE = "phone", _("Phone")

    age = models.PositiveSmallIntegerField(
        _("age"), null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(120)]
    )
    gender = models.CharField(_("gender"), max_length=100, choices=Gender, blank=True)
    education = models.CharField(_("education"), max_length=100, choices=Education, blank=True)
    ethnicity = models.CharField(_("ethnicity"), max_length=100, choices=Ethnicity, blank=True)
    country = models.CharField(_("country of origin"), max_length=100, blank=True)
    device = models.CharField(_("device"), max_length=100, choices=Device, blank=True)
    attributes = models.JSONField(default=dict, blank=True)

    class Meta:
        db_table = "profile"

    def __str__(self) -> str:
        return f"profile {self.pk}"
