from django.db import models


class RateCount(models.Model):
    """How often something was tried in the current window. The key is a keyed hash, never an address."""

    key = models.CharField(max_length=64, primary_key=True)
    count = models.PositiveIntegerField(default=0)
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        db_table = "rate_count"

    def __str__(self) -> str:
        return f"{self.count} tries"
